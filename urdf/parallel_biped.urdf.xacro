<?xml version="1.0"?>
<!-- A small biped of boxes. Each ankle has no motor of its own: two linear actuators behind the shin
     push on the heel. Equal strokes pitch the foot, and opposite ones roll it. A URDF is a tree, so
     each actuator ends in the air, and the scenario closes the loops. -->
<robot name="parallel_biped" xmlns:xacro="http://www.ros.org/wiki/xacro">

  <xacro:macro name="block" params="name mass x y z centre:='0 0 0' shade:=0.8">
    <link name="${name}">
      <inertial>
        <origin xyz="${centre}"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * (y**2 + z**2) / 12}" iyy="${mass * (x**2 + z**2) / 12}"
                 izz="${mass * (x**2 + y**2) / 12}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual>
        <origin xyz="${centre}"/>
        <geometry><box size="${x} ${y} ${z}"/></geometry>
        <material name="shade_${shade}"><color rgba="${shade} ${shade + 0.03} ${shade + 0.08} 1"/></material>
      </visual>
    </link>
  </xacro:macro>

  <xacro:macro name="hinge" params="name parent child axis lower upper at:='0 0 0' effort:=100 type:=revolute speed:=6">
    <joint name="${name}" type="${type}">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${at}"/>
      <axis xyz="${axis}"/>
      <limit lower="${lower}" upper="${upper}" effort="${effort}" velocity="${speed}"/>
      <dynamics damping="0.02"/>
    </joint>
  </xacro:macro>

  <!-- It hangs from a universal joint. At a stroke of zero its rod ends level with the ankle. -->
  <xacro:macro name="actuator" params="name shin y">
    <xacro:hinge name="${name}_swing" parent="${shin}" child="${name}_cross" at="-0.07 ${y} -0.05"
                 axis="0 1 0" lower="-1" upper="1"/>
    <xacro:block name="${name}_cross" mass="0.05" x="0.03" y="0.03" z="0.03" shade="0.3"/>
    <xacro:hinge name="${name}_sway" parent="${name}_cross" child="${name}_tube" axis="1 0 0" lower="-1" upper="1"/>
    <xacro:block name="${name}_tube" mass="0.3" x="0.024" y="0.024" z="0.16" centre="0 0 -0.08" shade="0.3"/>
    <xacro:hinge name="${name}" type="prismatic" parent="${name}_tube" child="${name}_rod" at="0 0 -0.25"
                 axis="0 0 -1" lower="-0.05" upper="0.05" effort="500" speed="0.25"/>
    <xacro:block name="${name}_rod" mass="0.08" x="0.012" y="0.012" z="0.15" centre="0 0 0.075"/>
  </xacro:macro>

  <xacro:macro name="leg" params="side y">
    <xacro:hinge name="${side}_hip_yaw" parent="trunk" child="${side}_hip" at="0 ${y} 0" axis="0 0 1" lower="-0.8" upper="0.8"/>
    <xacro:block name="${side}_hip" mass="0.4" x="0.06" y="0.06" z="0.06" shade="0.5"/>
    <xacro:hinge name="${side}_hip_roll" parent="${side}_hip" child="${side}_socket" axis="1 0 0" lower="-0.6" upper="0.6"/>
    <xacro:block name="${side}_socket" mass="0.4" x="0.06" y="0.06" z="0.06" shade="0.5"/>
    <xacro:hinge name="${side}_hip_pitch" parent="${side}_socket" child="${side}_thigh" axis="0 1 0" lower="-2" upper="0.5"/>
    <xacro:block name="${side}_thigh" mass="2" x="0.07" y="0.07" z="0.3" centre="0 0 -0.15"/>
    <xacro:hinge name="${side}_knee" parent="${side}_thigh" child="${side}_shin" at="0 0 -0.3" axis="0 1 0" lower="0" upper="2.4"/>
    <xacro:block name="${side}_shin" mass="1.2" x="0.05" y="0.05" z="0.3" centre="0 0 -0.15" shade="0.5"/>
    <xacro:hinge name="${side}_ankle_pitch" parent="${side}_shin" child="${side}_ankle" at="0 0 -0.3" axis="0 1 0" lower="-1" upper="1"/>
    <xacro:block name="${side}_ankle" mass="0.1" x="0.04" y="0.04" z="0.04" shade="0.3"/>
    <xacro:hinge name="${side}_ankle_roll" parent="${side}_ankle" child="${side}_foot" axis="1 0 0" lower="-0.6" upper="0.6"/>
    <xacro:block name="${side}_foot" mass="0.8" x="0.22" y="0.1" z="0.04" centre="0.025 0 -0.025"/>
    <joint name="${side}_sole_mount" type="fixed">
      <parent link="${side}_foot"/>
      <child link="${side}_sole"/>
      <origin xyz="0.025 0 -0.045"/>
    </joint>
    <link name="${side}_sole"/>
    <xacro:actuator name="${side}_screw_1" shin="${side}_shin" y="0.04"/>
    <xacro:actuator name="${side}_screw_2" shin="${side}_shin" y="-0.04"/>
  </xacro:macro>

  <xacro:block name="trunk" mass="10" x="0.14" y="0.24" z="0.34" centre="0.01 0 0.2"/>
  <xacro:leg side="left" y="0.09"/>
  <xacro:leg side="right" y="-0.09"/>
</robot>
