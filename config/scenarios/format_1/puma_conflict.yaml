# Lober (2017), chapters 6 and 7. Both goals come from one pose, so they are compatible,
# but no pose meets both straight lines on the way. The origin is at the shoulder.
version: 1
description: A PUMA's hand and elbow are sent along lines that conflict, and learn paths that agree.

robot:
  urdf: package://wbc_tcfm/urdf/puma560.urdf
  joints:  # Each motor's inertia, times its gear ratio squared.
    waist: {armature: 0.784}
    shoulder: {armature: 2.325}
    elbow: {armature: 0.577}
    "wrist_*": {armature: 0.18}
    flange_roll: {armature: 0.194}

start:
  joints: {shoulder: 0.7854, elbow: -3.1416, wrist_pitch: 0.7854}

scene: {floor: false}

tasks:
  hand:
    type: position
    frame: flange
    kp: 10.0
    trajectory:
      type: minimum_jerk
      stops: false
      waypoints:
        middle: [0.014, -0.1935, -0.014]  # Halfway: the straight line.
      goal: [-0.568, -0.237, -0.014]
      duration: 5.8
  elbow:
    type: position
    frame: forearm
    position: [0.0203, 0.0, 0.15005]
    kp: 10.0
    trajectory:
      type: minimum_jerk
      stops: false
      waypoints:
        middle: [-0.016, -0.102, 0.291]
      goal: [-0.323, -0.054, 0.291]
      duration: 3.1
  posture: {type: posture, kp: 10.0, weight: 1e-4}

episode:
  time_limit: 8.0
  success:
    hand_at_goal: {type: goal_error, task: hand, below: 0.03}
    elbow_at_goal: {type: goal_error, task: elbow, below: 0.03}
    whole_time: {type: time, above: 8.0}

controller:
  period: 0.01
  acceleration_weight: 1e-5
  damp_unmet_tasks: false  # Lober (2017) measures the conflict under the plain law.

learning:
  parameters:
    tasks.hand.trajectory.waypoints.middle: &box {lower: [-0.6, -0.7, -0.3], upper: [0.6, 0.1, 0.5]}
    tasks.elbow.trajectory.waypoints.middle: *box
  optimizer: {type: cmaes, step: 0.15}
  budget: 104
