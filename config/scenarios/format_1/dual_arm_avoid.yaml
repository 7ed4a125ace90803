# Section 5.1.6 of Mronga (2022), with its manual gains. It gives no geometry.
version: 1
extends: dual_arm_carry
description: One hand steps sideways and the other follows, past a bar. A genetic search tunes the gains.

start:  # Both tools point forwards.
  joints: {"*_shoulder_pitch": 0.3, "*_elbow": 1.64, "*_wrist_pitch": -0.37}

scene:
  objects:
    bar: {shape: cylinder, size: [0.02, 1.0], position: [0.635, -0.42, 0.5]}

collisions:
  itself: false

tasks:
  left:
    kp: 1.5
    weight: 1.0
    max_speed: 0.2
    trajectory: {type: set_point, relative: true, goal: [0.0, -0.35, 0.0, 0.0, 0.0, 0.0]}
  grip: {kp: 2.5, weight: 1.0, max_speed: 0.2}
  avoid: {type: avoidance, parts: [right_hand], kp: 0.1, reach: 0.5, max_speed: 0.5}
  joint_limits: null

controller:
  period: 0.01

episode:
  time_limit: 8.0
  success: {}

learning:
  parameters:
    tasks.left.kp: &gain {lower: 0.5, upper: 5.0}
    tasks.left.weight: &weight {lower: 0.01, upper: 1.0}
    tasks.left.max_speed: &speed {lower: 0.05, upper: 0.5}
    tasks.grip.kp: *gain
    tasks.grip.weight: *weight
    tasks.grip.max_speed: *speed
    tasks.avoid.kp: {lower: 0.001, upper: 2.0, log: true}
    tasks.avoid.reach: {lower: 0.05, upper: 0.7}
    tasks.avoid.max_speed: {lower: 0.05, upper: 1.0}
  costs:
    tracking: null
    goal: null
    fitness:  # Mronga (2022) gives no sigmoids. With these, the manual gains score about as there.
      type: compromise
      shares: {avoid: 0.5, left: 0.2, grip: 0.3}
      distance: 0.03
      band: 0.04
      error: 0.04
      overshoot: 0.05
      settling_time: 5.0
  constraints:
    untouched: {type: clearance, distance: 0.001, parts: ["right_*"]}
  optimizer: ga
  budget: 161
