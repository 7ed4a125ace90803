<?xml version="1.0"?>
<!-- Two seven-joint arms of solid cylinders on one table, with the lengths, ranges and speeds of
     arm7.urdf. At zero they point straight up. Each tool's z points out of its hand. -->
<robot name="dual_arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <link name="base"/>

  <xacro:macro name="segment" params="side link joint parent height axis range effort speed radius length mass shade">
    <joint name="${side}_${joint}" type="revolute">
      <parent link="${side}_${parent}"/>
      <child link="${side}_${link}"/>
      <origin xyz="0 0 ${height}"/>
      <axis xyz="${axis}"/>
      <limit lower="${-range}" upper="${range}" effort="${effort}" velocity="${speed}"/>
      <dynamics damping="0.1"/>
    </joint>
    <xacro:rod name="${side}_${link}" radius="${radius}" length="${length}" mass="${mass}" shade="${shade}"/>
  </xacro:macro>

  <xacro:macro name="rod" params="name radius length mass shade">
    <xacro:property name="across" value="${mass * (radius**2 / 4 + length**2 / 12)}"/>
    <link name="${name}">
      <inertial>
        <origin xyz="0 0 ${length / 2}"/>
        <mass value="${mass}"/>
        <inertia ixx="${across}" iyy="${across}" izz="${mass * radius**2 / 2}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual>
        <origin xyz="0 0 ${length / 2}"/>
        <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
        <material name="shade_${shade}"><color rgba="${shade} ${shade + 0.03} ${shade + 0.08} 1"/></material>
      </visual>
    </link>
  </xacro:macro>

  <xacro:macro name="arm" params="side y">
    <joint name="${side}_mount" type="fixed">
      <parent link="base"/>
      <child link="${side}_foot"/>
      <origin xyz="0 ${y} 0"/>
    </joint>
    <xacro:rod name="${side}_foot" radius="0.07" length="0.11" mass="3" shade="0.5"/>
    <xacro:segment side="${side}" joint="shoulder_yaw" link="shoulder" parent="foot" height="0.11" axis="0 0 1"
                   range="2.967" effort="320" speed="1.92" radius="0.055" length="0.2" mass="2.7" shade="0.8"/>
    <xacro:segment side="${side}" joint="shoulder_pitch" link="upper_arm_root" parent="shoulder" height="0.2" axis="0 1 0"
                   range="2.094" effort="320" speed="1.92" radius="0.05" length="0.2" mass="2.7" shade="0.5"/>
    <xacro:segment side="${side}" joint="upper_arm_roll" link="upper_arm" parent="upper_arm_root" height="0.2" axis="0 0 1"
                   range="2.967" effort="176" speed="2.23" radius="0.045" length="0.2" mass="2.7" shade="0.8"/>
    <xacro:segment side="${side}" joint="elbow" link="forearm_root" parent="upper_arm" height="0.2" axis="0 1 0"
                   range="2.094" effort="176" speed="2.23" radius="0.04" length="0.2" mass="2.7" shade="0.5"/>
    <xacro:segment side="${side}" joint="forearm_roll" link="forearm" parent="forearm_root" height="0.2" axis="0 0 1"
                   range="2.967" effort="110" speed="3.56" radius="0.035" length="0.19" mass="1.7" shade="0.8"/>
    <xacro:segment side="${side}" joint="wrist_pitch" link="wrist" parent="forearm" height="0.19" axis="0 1 0"
                   range="2.094" effort="40" speed="3.21" radius="0.03" length="0.078" mass="1.6" shade="0.5"/>
    <xacro:segment side="${side}" joint="wrist_roll" link="hand" parent="wrist" height="0.078" axis="0 0 1"
                   range="2.967" effort="40" speed="3.21" radius="0.025" length="0.06" mass="0.3" shade="0.8"/>
    <joint name="${side}_tool_mount" type="fixed">
      <parent link="${side}_hand"/>
      <child link="${side}_tool"/>
      <origin xyz="0 0 0.06"/>
    </joint>
    <link name="${side}_tool"/>
  </xacro:macro>

  <xacro:arm side="left" y="0.25"/>
  <xacro:arm side="right" y="-0.25"/>
</robot>
