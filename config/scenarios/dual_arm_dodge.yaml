version: 2
extends: dual_arm_carry
description: Two arms give way to a ball that they see only as a point cloud, and then go back.

scene:
  objects:
    ball:  # It passes through where each hand is.
      shape: sphere
      size: [0.08]
      position: [0.58, 0.7, 0.38]
      velocity: [0.0, -0.22, 0.0]

collisions:
  clearance: 0.03
  cloud:
    sensor: {position: [1.5, 0.0, 1.2], rpy: [0.0, 0.6, 3.14]}
    lower: [0.25, -1.0, 0.05]
    max_speed: 0.25

tasks:
  left: {trajectory: null, max_speed: 0.5}
  grip: null
  right: {type: pose, frame: right_tool, kp: 5.0, max_speed: 0.5}

episode:
  time_limit: 9.0
  success:
    passed: {type: time, above: 6.0}
    held: {task: right}

learning:
  constraints:
    untouched: {type: clearance, distance: 0.03}
