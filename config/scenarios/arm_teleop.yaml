# Drag its hand with `tcfm run arm_teleop --view` or in rviz2, or see docs/how-to/commands.md.
version: 2
description: A seven-joint arm waits for poses, twists and joint trajectories.

robot:
  urdf: package://wbc_tcfm/urdf/arm7.urdf
  joints:
    "*": {armature: 0.1}

start:  # The tool points down, at [0.49, 0, 0.37].
  joints: {shoulder_pitch: -0.3566, elbow: 1.6766, wrist_pitch: -1.1084}

tasks:
  hand: {type: pose, frame: tool, kp: 400.0}
  posture: {type: posture, kp: 25.0, weight: 1e-4}

controller:
  period: 0.002

episode:
  time_limit: 120.0
