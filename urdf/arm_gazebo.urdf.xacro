<?xml version="1.0"?>
<!-- The arm of arm_reach, on gz_ros2_control and in that scenario's start pose. -->
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="arm.urdf"/>
  <xacro:include filename="gz_ros2_control.xacro"/>

  <link name="world"/>
  <joint name="mount" type="fixed">
    <parent link="world"/>
    <child link="base"/>
  </joint>

  <xacro:tcfm_gazebo_control controllers="$(find wbc_tcfm)/config/ros2_control/controllers.yaml">
    <interfaces>
      <xacro:tcfm_joint name="base_yaw" start="-0.6"/>
      <xacro:tcfm_joint name="shoulder_pitch" start="0.6"/>
      <xacro:tcfm_joint name="elbow" start="1.3"/>
      <xacro:tcfm_joint name="forearm_roll"/>
      <xacro:tcfm_joint name="wrist_pitch" start="0.6"/>
      <xacro:tcfm_joint name="wrist_roll"/>
    </interfaces>
  </xacro:tcfm_gazebo_control>
</robot>
