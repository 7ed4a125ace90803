<?xml version="1.0"?>
<!-- A PUMA 560, with the origin at its shoulder. Lengths, masses and inertias are the figures of
     Corke's Robotics Toolbox, and the position and torque limits those of Lober (2017). Two are
     changed so that solids could have them: the trunk has a mass, on its axis where it has no
     effect, and the forearm's least moment is 0.021, not 0.0125. Speed limits and shapes are ours. -->
<robot name="puma560">
  <link name="pedestal">
    <visual>
      <origin xyz="0 0 -0.39" rpy="0 0 0"/>
      <geometry><cylinder radius="0.08" length="0.56"/></geometry>
    </visual>
  </link>

  <joint name="waist" type="revolute">
    <parent link="pedestal"/>
    <child link="trunk"/>
    <origin xyz="0 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.7925" upper="2.7925" effort="100" velocity="8"/>
  </joint>
  <link name="trunk">
    <inertial>
      <origin xyz="0 0 0" rpy="1.5707963268 0 0"/>
      <mass value="10"/>
      <inertia ixx="0.35" iyy="0.35" izz="0.35" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.03 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.11" length="0.3"/></geometry>
    </visual>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="trunk"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0" rpy="1.5707963268 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.7854" upper="3.9270" effort="80" velocity="8"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.068 0.006 0.2275" rpy="0 0 0"/>
      <mass value="17.4"/>
      <inertia ixx="0.13" iyy="0.524" izz="0.539" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.18 0 0.24" rpy="0 0 0"/>
      <geometry><box size="0.62 0.17 0.1"/></geometry>
    </visual>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0.4318 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.9270" upper="0.7854" effort="60" velocity="8"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0.07 0.16415" rpy="-1.5707963268 0 0"/>
      <mass value="4.8"/>
      <inertia ixx="0.066" iyy="0.086" izz="0.021" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.01 0.16 0.15" rpy="0 0 0"/>
      <geometry><box size="0.1 0.44 0.08"/></geometry>
    </visual>
  </link>

  <joint name="wrist_roll" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0.0203 0 0.15005" rpy="-1.5707963268 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9671" upper="2.9671" effort="40" velocity="8"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 0.4508" rpy="1.5707963268 0 0"/>
      <mass value="0.82"/>
      <inertia ixx="0.0018" iyy="0.0013" izz="0.0018" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.41" rpy="0 0 0"/>
      <geometry><cylinder radius="0.04" length="0.07"/></geometry>
    </visual>
  </link>

  <joint name="wrist_pitch" type="revolute">
    <parent link="wrist"/>
    <child link="knuckle"/>
    <origin xyz="0 0 0.4318" rpy="1.5707963268 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.7453" upper="1.7453" effort="20" velocity="8"/>
  </joint>
  <link name="knuckle">
    <inertial>
      <origin xyz="0 0 0" rpy="-1.5707963268 0 0"/>
      <mass value="0.34"/>
      <inertia ixx="0.0003" iyy="0.0004" izz="0.0003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><sphere radius="0.035"/></geometry>
    </visual>
  </link>

  <joint name="flange_roll" type="revolute">
    <parent link="knuckle"/>
    <child link="flange"/>
    <origin xyz="0 0 0" rpy="-1.5707963268 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-4.6426" upper="4.6426" effort="10" velocity="8"/>
  </joint>
  <link name="flange">
    <inertial>
      <origin xyz="0 0 0.032" rpy="0 0 0"/>
      <mass value="0.09"/>
      <inertia ixx="0.00015" iyy="0.00015" izz="4e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.04" rpy="0 0 0"/>
      <geometry><cylinder radius="0.025" length="0.03"/></geometry>
    </visual>
  </link>
</robot>
