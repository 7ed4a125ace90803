# It needs example-robot-data.
version: 2
description: A Panda holds its hand still, until it is given a goal.

robot:
  urdf: package://example-robot-data/robots/panda_description/urdf/panda.urdf
  locked_joints: ["*finger*"]
  joints:
    "*": {armature: 0.1}

start:
  joints: {panda_joint2: -0.3, panda_joint4: -2.2, panda_joint6: 1.9, panda_joint7: 0.785}

tasks:
  hand: {type: pose, frame: panda_hand_tcp, kp: 100.0}
  posture: {type: posture, kp: 10.0, weight: 1e-4}

controller: {period: 0.002}
