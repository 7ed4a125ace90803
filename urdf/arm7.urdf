<?xml version="1.0"?>
<!-- A seven-joint arm of solid cylinders, with the lengths and ranges of a KUKA LWR and a 6 cm
     hand. Its masses are guesses. At zero it points straight up. -->
<robot name="arm7">
  <link name="base">
    <inertial>
      <origin xyz="0 0 0.055"/>
      <mass value="3"/>
      <inertia ixx="0.0067" iyy="0.0067" izz="0.00735" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.055"/>
      <geometry><cylinder radius="0.07" length="0.11"/></geometry>
      <material name="slate"><color rgba="0.5 0.56 0.64 1"/></material>
    </visual>
  </link>

  <joint name="shoulder_yaw" type="revolute">
    <parent link="base"/>
    <child link="shoulder"/>
    <origin xyz="0 0 0.11"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.967" upper="2.967" effort="320" velocity="1.92"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="shoulder">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="2.7"/>
      <inertia ixx="0.011" iyy="0.011" izz="0.00408" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.055" length="0.2"/></geometry>
      <material name="grey"><color rgba="0.85 0.86 0.88 1"/></material>
    </visual>
  </link>

  <joint name="shoulder_pitch" type="revolute">
    <parent link="shoulder"/>
    <child link="upper_arm_root"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.094" upper="2.094" effort="320" velocity="1.92"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="upper_arm_root">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="2.7"/>
      <inertia ixx="0.0107" iyy="0.0107" izz="0.00338" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.05" length="0.2"/></geometry>
      <material name="slate"><color rgba="0.5 0.56 0.64 1"/></material>
    </visual>
  </link>

  <joint name="upper_arm_roll" type="revolute">
    <parent link="upper_arm_root"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.967" upper="2.967" effort="176" velocity="2.23"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="2.7"/>
      <inertia ixx="0.0104" iyy="0.0104" izz="0.00273" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.045" length="0.2"/></geometry>
      <material name="grey"><color rgba="0.85 0.86 0.88 1"/></material>
    </visual>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm_root"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.094" upper="2.094" effort="176" velocity="2.23"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="forearm_root">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="2.7"/>
      <inertia ixx="0.0101" iyy="0.0101" izz="0.00216" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.04" length="0.2"/></geometry>
      <material name="slate"><color rgba="0.5 0.56 0.64 1"/></material>
    </visual>
  </link>

  <joint name="forearm_roll" type="revolute">
    <parent link="forearm_root"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.967" upper="2.967" effort="110" velocity="3.56"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.095"/>
      <mass value="1.7"/>
      <inertia ixx="0.00563" iyy="0.00563" izz="0.00104" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.095"/>
      <geometry><cylinder radius="0.035" length="0.19"/></geometry>
      <material name="grey"><color rgba="0.85 0.86 0.88 1"/></material>
    </visual>
  </link>

  <joint name="wrist_pitch" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0 0 0.19"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.094" upper="2.094" effort="40" velocity="3.21"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 0.039"/>
      <mass value="1.6"/>
      <inertia ixx="0.00117" iyy="0.00117" izz="0.00072" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.039"/>
      <geometry><cylinder radius="0.03" length="0.078"/></geometry>
      <material name="slate"><color rgba="0.5 0.56 0.64 1"/></material>
    </visual>
  </link>

  <joint name="wrist_roll" type="revolute">
    <parent link="wrist"/>
    <child link="hand"/>
    <origin xyz="0 0 0.078"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.967" upper="2.967" effort="40" velocity="3.21"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0 0 0.03"/>
      <mass value="0.3"/>
      <inertia ixx="0.000137" iyy="0.000137" izz="9.38e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.03"/>
      <geometry><cylinder radius="0.025" length="0.06"/></geometry>
      <material name="grey"><color rgba="0.85 0.86 0.88 1"/></material>
    </visual>
  </link>

  <joint name="tool_mount" type="fixed">
    <parent link="hand"/>
    <child link="tool"/>
    <origin xyz="0 0 0.06"/>
  </joint>
  <link name="tool"/>
</robot>
