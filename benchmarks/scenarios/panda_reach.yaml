# A 7-joint arm. It needs example-robot-data.
version: 2
description: A Panda moves its hand back and forth.

robot:
  urdf: package://example-robot-data/robots/panda_description/urdf/panda.urdf
  locked_joints: ["*finger*"]
  joints:
    "*": {armature: 0.1}

start:
  joints: {panda_joint2: -0.4, panda_joint4: -2.0, panda_joint6: 1.6, panda_joint7: 0.8}

tasks:
  hand:
    type: pose
    frame: panda_hand_tcp
    kp: 100.0
    trajectory:
      type: minimum_jerk
      relative: true
      repeat: true
      goal: [0.1, 0.2, -0.15, 0.0, 0.3, 0.0]
      duration: 1.5
  posture: {type: posture, kp: 10.0, weight: 1e-4}

episode:
  time_limit: 6.0
