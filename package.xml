<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>wbc_tcfm</name>
  <version>0.1.0</version>
  <description>Whole-body torque control that learns motions the robot can perform.</description>
  <maintainer email="maintainers@example.org">The wbc_tcfm maintainers</maintainer>
  <license file="LICENSE">BSD-3-Clause</license>

  <!-- The dependencies that rosdep has no key for come from pip: see setup.py. -->
  <exec_depend>pinocchio</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>xacro</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
