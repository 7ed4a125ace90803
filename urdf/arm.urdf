<?xml version="1.0"?>
<!-- A six-joint desk arm of solid cylinders. At zero it points straight up. -->
<robot name="arm">
  <link name="base">
    <inertial>
      <origin xyz="0 0 0.05"/>
      <mass value="2"/>
      <inertia ixx="0.00412" iyy="0.00412" izz="0.0049" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder radius="0.07" length="0.1"/></geometry>
      <material name="slate"><color rgba="0.5 0.56 0.64 1"/></material>
    </visual>
  </link>

  <joint name="base_yaw" type="revolute">
    <parent link="base"/>
    <child link="shoulder"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="40" velocity="3"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="shoulder">
    <inertial>
      <origin xyz="0 0 0.04"/>
      <mass value="1.2"/>
      <inertia ixx="0.00125" iyy="0.00125" izz="0.00121" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.04"/>
      <geometry><cylinder radius="0.045" length="0.08"/></geometry>
      <material name="grey"><color rgba="0.85 0.86 0.88 1"/></material>
    </visual>
  </link>

  <joint name="shoulder_pitch" type="revolute">
    <parent link="shoulder"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.08"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" effort="40" velocity="3"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.15"/>
      <mass value="1.5"/>
      <inertia ixx="0.0117" iyy="0.0117" izz="0.000919" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.15"/>
      <geometry><cylinder radius="0.035" length="0.3"/></geometry>
      <material name="slate"><color rgba="0.5 0.56 0.64 1"/></material>
    </visual>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="elbow_housing"/>
    <origin xyz="0 0 0.3"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="20" velocity="3"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="elbow_housing">
    <inertial>
      <origin xyz="0 0 0.05"/>
      <mass value="0.6"/>
      <inertia ixx="0.000663" iyy="0.000663" izz="0.000327" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder radius="0.033" length="0.1"/></geometry>
      <material name="grey"><color rgba="0.85 0.86 0.88 1"/></material>
    </visual>
  </link>

  <joint name="forearm_roll" type="revolute">
    <parent link="elbow_housing"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="8" velocity="3"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.075"/>
      <mass value="0.6"/>
      <inertia ixx="0.00124" iyy="0.00124" izz="0.000235" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.075"/>
      <geometry><cylinder radius="0.028" length="0.15"/></geometry>
      <material name="slate"><color rgba="0.5 0.56 0.64 1"/></material>
    </visual>
  </link>

  <joint name="wrist_pitch" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0 0 0.15"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" effort="8" velocity="3"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 0.025"/>
      <mass value="0.3"/>
      <inertia ixx="0.000109" iyy="0.000109" izz="9.38e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.025"/>
      <geometry><cylinder radius="0.025" length="0.05"/></geometry>
      <material name="grey"><color rgba="0.85 0.86 0.88 1"/></material>
    </visual>
  </link>

  <joint name="wrist_roll" type="revolute">
    <parent link="wrist"/>
    <child link="flange"/>
    <origin xyz="0 0 0.05"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="4" velocity="3"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="flange">
    <inertial>
      <origin xyz="0 0 0.025"/>
      <mass value="0.2"/>
      <inertia ixx="5.79e-05" iyy="5.79e-05" izz="3.24e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.025"/>
      <geometry><cylinder radius="0.018" length="0.05"/></geometry>
      <material name="slate"><color rgba="0.5 0.56 0.64 1"/></material>
    </visual>
  </link>

  <joint name="tool_mount" type="fixed">
    <parent link="flange"/>
    <child link="tool"/>
    <origin xyz="0 0 0.05"/>
  </joint>
  <link name="tool"/>
</robot>
