# The world's origin is on the floor between the soles, and the robot faces +x.
version: 2
description: An iCub sways, reaches and twists on both feet.

robot:
  urdf: package://iCub/robots/iCubGazeboV2_5/model.urdf
  floating: true
  locked_joints: ["neck_*", "?_wrist_pitch", "?_wrist_yaw"]
  joints:
    "*": {armature: 0.02, damping: 1.0}
    # Above the waist the URDF's limits are placeholders (50000). These are conservative guesses.
    "torso_*": {effort: 37.0, velocity: 5.0}
    "?_shoulder_*": {effort: 20.0, velocity: 5.0}
    "?_elbow": {effort: 20.0, velocity: 5.0}
    "?_wrist_prosup": {effort: 2.0, velocity: 5.0}

start:
  frame: l_sole
  position: [0.0, 0.07, 0.0105]
  joints:
    "?_shoulder_pitch": -0.5
    "?_shoulder_roll": 0.5
    "?_shoulder_yaw": 0.2
    "?_elbow": 0.9
    "?_hip_pitch": 0.4
    "?_knee": -0.7
    "?_ankle_pitch": -0.3

contacts:
  left_sole: &sole
    type: surface
    frame: l_sole
    position: [0.02, 0.0, -0.0105]  # The underside of the URDF's foot.
    size: [0.14, 0.05]
    max_slip: 0.005
  right_sole: {<<: *sole, frame: r_sole}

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
    frame: l_hand
    kp: 40.0
    weight: 0.1
    trajectory:
      {type: minimum_jerk, relative: true, repeat: true, goal: [0.04, 0.02, 0.08], duration: 2.0}
  right_hand:
    type: position
    frame: r_hand
    kp: 40.0
    weight: 0.1
    trajectory:
      {type: minimum_jerk, relative: true, repeat: true, goal: [0.03, -0.06, 0.05], duration: 1.5}
  chest:
    type: orientation
    frame: chest
    kp: 20.0
    weight: 0.01
    trajectory:
      {type: minimum_jerk, relative: true, repeat: true, goal: [0.0, 0.0, -0.15], duration: 3.0}
  posture: {type: posture, kp: 10.0, weight: 1e-4}

episode:
  time_limit: 6.0  # With no `success`, staying up until then is the success.
  fall:
    low: {type: height, below: 0.35}
    left_sole_tipped: {type: tilt, frame: l_sole, above: 0.5}
    right_sole_tipped: {type: tilt, frame: r_sole, above: 0.5}

learning:
  parameters:
    tasks.chest.weight: {lower: 1e-4, upper: 1.0, log: true}
    tasks.posture.weight: {lower: 1e-5, upper: 1e-2, log: true}
  budget: 12
