# It needs example-robot-data.
version: 2
description: A UR5 that takes positions yields to what its wrist sensor feels.

robot:
  urdf: package://example-robot-data/robots/ur_description/urdf/ur5_robot.urdf
  interface: position
  joints:
    "*": {armature: 0.1}

start:
  joints: {shoulder_lift_joint: -1.3, elbow_joint: 1.5, wrist_1_joint: -1.8, wrist_2_joint: -1.57}

tasks:
  hand: {type: impedance, frame: tool0, stiffness: [1000, 1000, 1000, 30, 30, 30]}
  posture: {type: posture, kp: 1.0, weight: 1e-4}

controller: {type: velocity_qp, period: 0.002}
