# The experiment of Lober, Sigaud and Padois (2020), with the tasks and gains of Lober (2017).
# The world's origin is on the floor between the soles, and the robot faces +x.
version: 1
description: An iCub that falls off its bench learns to stand up.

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
  position: [0.0, 0.1095, 0.0]
  rpy: [0.0, 0.0, 0.2141]
  joints:
    torso_pitch: -0.08
    "?_shoulder_pitch": -1.575
    "?_shoulder_roll": 0.2094
    "?_shoulder_yaw": 1.37  # This and the elbow are at their stops in the original.
    "?_elbow": 0.29
    "?_hip_pitch": 1.5908
    "?_hip_roll": 0.2141
    "?_knee": -1.8176
    "?_ankle_pitch": -0.2273  # The ankles lay the soles flat.
    "?_ankle_roll": 0.0043

scene:
  objects:
    bench: {shape: box, size: [0.05, 0.75, 0.025], position: [-0.112, 0.0, 0.183]}

contacts:
  left_sole: &sole
    type: surface
    frame: l_sole
    position: [0.02, 0.0, 0.0]
    size: [0.14, 0.05]
    margin: [0.03, 0.005]  # Leaves the controller the original's 8 by 4 cm.
    max_slip: 0.005
  right_sole: {<<: *sole, frame: r_sole}
  left_thigh: &thigh
    type: point
    frame: l_upper_leg_back_contact
    weight: 10.0  # Nearly rigid: with the soles, rigid thighs would leave the legs no freedom.
  right_thigh: {<<: *thigh, frame: r_upper_leg_back_contact}

tasks:
  com:
    type: com
    kp: 60.0
    trajectory:
      type: time_optimal
      waypoints:
        middle: [-0.0505, 0.0, 0.462]  # Halfway: the straight line.
      goal: [0.02, 0.0, 0.537]
      max_velocity: 0.1
      max_acceleration: 0.1
  chest: {type: orientation, frame: chest, kp: 10.0, weight: 0.002}
  left_hand: {type: position, frame: l_hand, kp: 20.0, weight: 0.001}
  right_hand: {type: position, frame: r_hand, kp: 20.0, weight: 0.001}
  posture: {type: posture, kp: 5.0, weight: 1e-4}

phases:
  leave_bench:
    when: {type: time, above: 2.0}
    contacts: {left_thigh: false, right_thigh: false}

episode:
  planned_time_factor: 1.5
  success:
    at_goal: {type: goal_error, task: com, below: 0.03, hold: 1.0}
    upright: {type: tilt, frame: chest, up: [0, 1, 0], below: 0.35, hold: 1.0}
    at_rest: {type: speed, task: com, below: 0.01, hold: 1.0}
  fall:
    low: {type: height, below: 0.25}
    left_sole_tipped: {type: tilt, frame: l_sole, above: 0.5}
    right_sole_tipped: {type: tilt, frame: r_sole, above: 0.5}

controller:
  period: 0.005  # The original ran at 0.01.

guard:
  max_tilt: 1.2  # The pelvis leans by up to 0.9 rad in motions that stand.

learning:
  parameters:
    # In x and y the box spans the support polygon, from the thighs to the toes and across both
    # feet. In z it is the range of Lober (2017).
    tasks.com.trajectory.waypoints.middle:
      lower: [-0.112, -0.153, 0.30]
      upper: [0.093, 0.153, 0.52]
  budget: 20
