version: 1
description: A small arm reaches a target, and learns a path that nears it sooner.

robot:
  urdf: package://wbc_tcfm/urdf/arm.urdf
  joints:
    "*": {armature: 0.01}

start:
  joints: {base_yaw: -0.6, shoulder_pitch: 0.6, elbow: 1.3, wrist_pitch: 0.6}

tasks:
  hand:
    type: position
    frame: tool
    kp: 100.0
    trajectory:
      type: spline
      waypoints:
        middle: [0.40, 0.0, 0.45]
      goal: [0.35, 0.25, 0.25]
      duration: 1.5
  posture: {type: posture, kp: 10.0, weight: 1e-4}

episode:
  planned_time_factor: 1.5
  success:
    at_goal: {type: goal_error, task: hand, below: 0.005, hold: 0.2}
    at_rest: {type: speed, task: hand, below: 0.01}

learning:
  parameters:
    tasks.hand.trajectory.waypoints.middle:
      lower: [0.15, -0.2, 0.15]
      upper: [0.5, 0.2, 0.55]
  budget: 12
