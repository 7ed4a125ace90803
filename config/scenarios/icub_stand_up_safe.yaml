# Modugno (2017), section 4.3. Its 93 constraints are a range and a torque limit to each
# side of 23 joints, and the zero-moment point. The solid body adds three.
version: 2
extends: icub_sit_to_stand
description: An iCub first finds any way to stand up within 96 limits, and then a good one.

robot:
  locked_joints: ["neck_*", "?_wrist_*"]

start:
  joints:
    "?_shoulder_pitch": -1.17
    "?_shoulder_roll": 0.6
    "?_shoulder_yaw": 0.08
    "?_elbow": 0.75

contacts:
  left_sole: {margin: [0.005, 0.005]}  # The controller may use the whole sole.
  right_sole: {margin: [0.005, 0.005]}

controller:
  type: momentum
  period: 0.01
  acceleration_weight: 1e-4

tasks:
  com:
    kp: 50.0
    trajectory:
      type: rbf
      goal: [0.015, 0.0, 0.568]  # Where the standing posture has it.
      duration: 4.0
      bent: [0, 2]
  chest: null
  pelvis: null
  arms: null
  off_the_stops: null
  posture: &impedance
    type: posture
    joints: ["*_roll", "*_yaw", "?_shoulder_pitch", "?_elbow"]
    kp: 10.0
    kd: 4.0
    weight: 1.0
  pitch:  # Through the two keyframes of Modugno (2017), the first fitted to this seat.
    <<: *impedance
    joints: [torso_pitch, "?_hip_pitch", "?_knee", "?_ankle_pitch"]
    kp: 30.0
    trajectory:
      type: minimum_jerk
      waypoints:
        leaning: [0.8, 1.25, 1.25, -1.68, -1.68, -0.43, -0.43]
      times: {leaning: 1.5}
      goal: [-0.175, 0.445, 0.445, -0.323, -0.323, -0.096, -0.096]
      duration: 4.0

phases:
  unload_bench:
    when: {above: 1.25}
  leave_bench:
    when: {above: 1.5}

episode:
  time_limit: 4.5
  planned_time_factor: null
  success:
    at_goal: {hold: 0.5}
    upright: {hold: 0.5}
    at_rest: {hold: 0.2}

learning:
  parameters:
    tasks.com.trajectory.waypoints.middle: null
    tasks.com.trajectory.offsets: {lower: -0.15, upper: 0.15}
    tasks.com.trajectory.pace: {lower: 0.05, upper: 2.0}
  costs:  # (1.3 E + U + 3 B) / 5.3
    distance: {type: distance, tasks: [com], scale: 1.0, weight: 0.245}
    effort: {type: effort, scale: 5000.0, weight: 0.189}
    backtracking: {type: backtracking, weight: 0.566}
  constraints:
    range: range
    torque: {type: torque, limit: 25.0}
    balance:  # 2 cm inside the heels and toes, once the thighs have given up their load.
      {type: zmp, lower: [-0.03, -0.1], upper: [0.07, 0.1], phase: leave_bench, delay: 0.1}
  optimizer: {type: cca, first_stage: 500}
  budget: 1000
