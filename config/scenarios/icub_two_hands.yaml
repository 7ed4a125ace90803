# Lober (2017), section 8.1.1. Each goal is in reach alone, and one pose meets both. But on
# straight lines the arms get in each other's way, and the robot twists until it falls.
version: 2
extends: icub_stand
description: An iCub's arms jam on straight lines across its body, and learn DMPs that arrive.

tasks:
  com: {kp: 1.0}
  posture: {kp: 5.0, weight: 1e-5}
  left_hand:
    type: position
    frame: l_hand_dh_frame
    kp: 70.0
    trajectory: {type: dmp, goal: [0.28, -0.15, 0.6], duration: 4.0}
  right_hand:
    type: position
    frame: r_hand_dh_frame
    kp: 70.0
    trajectory: {type: dmp, goal: [0.14, 0.13, 0.6], duration: 4.0}

episode:
  time_limit: 6.0
  success:
    left_at_goal: {type: goal_error, task: left_hand, below: 0.03, hold: 0.3}
    right_at_goal: {type: goal_error, task: right_hand, below: 0.03, hold: 0.3}

controller:
  acceleration_weight: 1e-4  # With less, the hips snap past their speed limits as the arms lock.

guard:
  max_tilt: 1.5  # The pelvis leans by over 1 rad in poses that stand.

learning:
  parameters:
    tasks.left_hand.trajectory.offsets: &range {lower: -0.3, upper: 0.3}
    tasks.left_hand.trajectory.slopes: *range
    tasks.right_hand.trajectory.offsets: *range
    tasks.right_hand.trajectory.slopes: *range
  costs: {tracking: tracking, goal: goal}
  optimizer: {type: pibb, step: 0.05}
  budget: 300
