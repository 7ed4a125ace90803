version: 1
description: An arm draws an arc as it was shown, and then rises.

robot:
  urdf: package://wbc_tcfm/urdf/arm.urdf
  joints:
    "*": {armature: 0.01}

start:
  joints: {base_yaw: -0.6, shoulder_pitch: 0.6, elbow: 1.3, wrist_pitch: 0.6}

taught:
  arc: {model: taught, context: {height: 0.35}}

tasks:
  hand:
    type: position
    frame: tool
    kp: 100.0
    trajectory: {type: taught, approach: 1.0}
  posture: {type: posture, kp: 10.0, weight: 1e-4}

phases:
  rise:
    when: {type: time, above: 3.0}
    tasks:
      hand:
        trajectory: {type: minimum_jerk, goal: [0.35, 0.1, 0.45], duration: 1.0}

episode:
  time_limit: 6.0
  success:
    at_goal: {type: goal_error, task: hand, below: 0.005, hold: 0.2}

controller: {period: 0.005}

learning:
  parameters:
    tasks.hand.kp: {lower: 20, upper: 200, log: true}
  constraints:
    gentle: {type: speed, share: 0.9}
  budget: 4
