# The experiment of Lober, Sigaud and Padois (2020), with the CoM task and gains of Lober (2017).
# The world's origin is on the floor between the soles, and the robot faces +x.
version: 2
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

# The original's pose puts the hands, and the thighs and the pelvis, inside each other. The hips
# cannot bend past 1.35, so this seat is higher.
start:
  frame: l_sole
  position: [0.0, 0.0956, 0.0105]
  rpy: [0.0, 0.0, 0.1139]
  joints:
    torso_pitch: 0.1
    "?_shoulder_pitch": -1.0
    "?_shoulder_roll": 0.45
    "?_shoulder_yaw": 0.2
    "?_elbow": 0.8
    "?_hip_pitch": 1.2
    "?_hip_roll": 0.12
    "?_knee": -1.68
    "?_ankle_pitch": -0.4278  # The ankles lay the soles flat.
    "?_ankle_roll": -0.0378

scene:
  objects:
    bench: {shape: box, size: [0.05, 0.75, 0.025], position: [-0.084, 0.0, 0.2367]}

contacts:
  left_sole: &sole
    type: surface
    frame: l_sole
    position: [0.02, 0.0, -0.0105]  # The underside of the URDF's foot.
    size: [0.14, 0.05]
    margin: [0.03, 0.005]  # Leaves the controller the original's 8 by 4 cm.
    max_slip: 0.005
  right_sole: {<<: *sole, frame: r_sole}
  left_thigh: &thigh
    type: point
    frame: l_upper_leg_back_contact
    weight: 10.0  # Nearly rigid: with the soles, rigid thighs would leave the legs no freedom.
    ramp: 0.8
  right_thigh: {<<: *thigh, frame: r_upper_leg_back_contact}

tasks:
  com:
    type: com
    kp: 60.0
    trajectory:
      type: time_optimal
      waypoints:
        middle: [-0.027, 0.0, 0.491]  # Halfway: the straight line.
      goal: [0.02, 0.0, 0.547]
      max_velocity: 0.1
      max_acceleration: 0.1
  chest: {type: orientation, frame: chest, kp: 10.0, weight: 0.002}
  pelvis: {type: orientation, frame: root_link, kp: 10.0, weight: 0.002}
  arms:  # The original holds the hands in the world, which swings the arms into their stops.
    {type: posture, joints: ["?_shoulder_*", "?_elbow", "?_wrist_prosup"], kp: 20.0, weight: 0.01}
  off_the_stops: {type: joint_limits, reach: 0.2, weight: 0.05}
  posture: {type: posture, kp: 5.0, weight: 1e-4}

phases:
  unload_bench:
    when: {type: time, above: 1.75}
    contacts: {left_thigh: 0.001, right_thigh: 0.001}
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
    # feet. In z it is the range of Lober (2017), above the frame l_sole.
    tasks.com.trajectory.waypoints.middle:
      lower: [-0.084, -0.13, 0.31]
      upper: [0.093, 0.13, 0.53]
  budget: 20
