# The tasks of icub_balance on a larger humanoid, with 32 joints. It needs example-robot-data.
version: 2
description: A Talos sways, reaches and twists on both feet.

robot:
  urdf: package://example-robot-data/robots/talos_data/robots/talos_reduced.urdf
  floating: true
  joints:
    "*": {armature: 0.1}

start:
  frame: left_sole_link
  position: [0.0, 0.085, 0.0]
  joints:
    "leg_*_3_joint": -0.43
    "leg_*_4_joint": 0.86
    "leg_*_5_joint": -0.43
    arm_left_2_joint: 0.3
    arm_right_2_joint: -0.3
    "arm_*_4_joint": -1.2
    "gripper_*": -0.3
    head_1_joint: 0.1

contacts:
  left_sole: &sole {type: surface, frame: left_sole_link, size: [0.2, 0.12], max_slip: 0.005}
  right_sole: {<<: *sole, frame: right_sole_link}

tasks:
  com:
    type: com
    kp: 60.0
    trajectory:
      type: spline
      relative: true
      repeat: true
      waypoints:
        left: [0.0, 0.03, -0.01]
      goal: [0.0, -0.03, -0.02]
      duration: 3.0
  left_hand:
    type: position
    frame: gripper_left_base_link
    kp: 40.0
    weight: 0.1
    trajectory:
      {type: minimum_jerk, relative: true, repeat: true, goal: [0.04, 0.02, 0.08], duration: 2.0}
  right_hand:
    type: position
    frame: gripper_right_base_link
    kp: 40.0
    weight: 0.1
    trajectory:
      {type: minimum_jerk, relative: true, repeat: true, goal: [0.03, -0.06, 0.05], duration: 1.5}
  chest:
    type: orientation
    frame: torso_2_link
    kp: 20.0
    weight: 0.01
    trajectory:
      {type: minimum_jerk, relative: true, repeat: true, goal: [0.0, 0.0, -0.15], duration: 3.0}
  posture: {type: posture, kp: 10.0, weight: 1e-4}

controller:
  max_torque_rate: 4000  # As `tcfm init` scales it for 90 kg.

episode:
  time_limit: 6.0
  fall:
    low: {type: height, below: 0.6}
