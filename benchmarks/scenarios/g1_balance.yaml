# The tasks of icub_balance on a Unitree G1, with 29 joints. It needs example-robot-data.
version: 2
description: A G1 sways, reaches and twists on both feet.

robot:
  urdf: package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf
  floating: true
  joints:
    "*": {armature: 0.02}

start:
  frame: left_ankle_roll_link
  position: [0.0, 0.1185, 0.035]
  joints:
    "*_hip_pitch_joint": -0.35
    "*_knee_joint": 0.7
    "*_ankle_pitch_joint": -0.35
    left_shoulder_roll_joint: 0.25
    right_shoulder_roll_joint: -0.25
    "*_elbow_joint": 0.4

contacts:
  left_sole: &sole
    type: surface
    frame: left_ankle_roll_link
    position: [0.035, 0.0, -0.035]
    size: [0.162, 0.063]
    max_slip: 0.005
  right_sole: {<<: *sole, frame: right_ankle_roll_link}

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
    frame: left_rubber_hand
    kp: 40.0
    weight: 0.1
    trajectory:
      {type: minimum_jerk, relative: true, repeat: true, goal: [0.04, 0.02, 0.08], duration: 2.0}
  right_hand:
    type: position
    frame: right_rubber_hand
    kp: 40.0
    weight: 0.1
    trajectory:
      {type: minimum_jerk, relative: true, repeat: true, goal: [0.03, -0.06, 0.05], duration: 1.5}
  chest:
    type: orientation
    frame: torso_link
    kp: 20.0
    weight: 0.01
    trajectory:
      {type: minimum_jerk, relative: true, repeat: true, goal: [0.0, 0.0, -0.15], duration: 3.0}
  posture: {type: posture, kp: 10.0, weight: 1e-4}

episode:
  time_limit: 6.0
  fall:
    low: {type: height, below: 0.4}
