<?xml version="1.0"?>
<!-- Puts a robot on ros2_control in Gazebo Harmonic, to rehearse hardware.launch.py.
     arm_gazebo.urdf.xacro shows the use. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">

  <!-- Wraps the three macros below. `controllers` is the path of the controllers' YAML file. -->
  <xacro:macro name="tcfm_gazebo_control" params="controllers **interfaces">
    <ros2_control name="gazebo" type="system">
      <hardware>
        <plugin>gz_ros2_control/GazeboSimSystem</plugin>
      </hardware>
      <xacro:insert_block name="interfaces"/>
    </ros2_control>
    <gazebo>
      <plugin filename="gz_ros2_control-system" name="gz_ros2_control::GazeboSimROS2ControlPlugin">
        <parameters>${controllers}</parameters>
      </plugin>
    </gazebo>
  </xacro:macro>

  <!-- One for each free joint. `start` is its position in the scenario's start.joints, and
       `interface` is its robot.interface. -->
  <xacro:macro name="tcfm_joint" params="name start:=0 interface:=effort">
    <joint name="${name}">
      <command_interface name="${interface}"/>
      <state_interface name="position">
        <param name="initial_value">${start}</param>
      </state_interface>
      <state_interface name="velocity"/>
      <state_interface name="effort"/>
    </joint>
  </xacro:macro>

  <!-- `name` is that of a Gazebo sensor of the type imu, which your description must have. -->
  <xacro:macro name="tcfm_imu" params="name">
    <sensor name="${name}">
      <xacro:tcfm_vector quantity="orientation"/>
      <state_interface name="orientation.w"/>
      <xacro:tcfm_vector quantity="angular_velocity"/>
      <xacro:tcfm_vector quantity="linear_acceleration"/>
    </sensor>
  </xacro:macro>

  <!-- Likewise, of the type force_torque. It needs gz_ros2_control 1.2.14. -->
  <xacro:macro name="tcfm_force_sensor" params="name">
    <sensor name="${name}">
      <xacro:tcfm_vector quantity="force"/>
      <xacro:tcfm_vector quantity="torque"/>
    </sensor>
  </xacro:macro>

  <xacro:macro name="tcfm_vector" params="quantity">
    <state_interface name="${quantity}.x"/>
    <state_interface name="${quantity}.y"/>
    <state_interface name="${quantity}.z"/>
  </xacro:macro>
</robot>
