# Modugno (2017), section 4.2. It calls the goals symmetric, and here they are.
version: 1
extends: icub_behind_wall
description: The same with a hand round each side of the wall, and five priorities to learn.

scene:
  robot_shapes:
    left_forearm: &along_x
      frame: l_forearm
      shape: cylinder
      size: [0.025, 0.14]
      position: [0.04, 0.0, 0.0]
      rpy: [0.0, 1.5708, 0.0]
    left_hand: {<<: *along_x, frame: l_hand_dh_frame, size: [0.025, 0.1], position: [-0.01, 0.0, 0.0]}

tasks:
  right_hand: {trajectory: {goal: [0.35, -0.082, 0.68]}}
  right_elbow: {trajectory: {goal: [0.21, -0.182, 0.68]}}
  left_hand:
    type: position
    frame: l_hand_dh_frame
    kp: 25.0
    trajectory: {type: set_point, goal: [0.35, 0.082, 0.68]}
    priority: &off {values: [-5.0, -5.0, -5.0, -5.0, -5.0], duration: 4.0}
  left_elbow:
    type: position
    frame: l_elbow
    kp: 16.0
    kd: 10.0
    trajectory: {type: set_point, goal: [0.21, 0.182, 0.68]}
    priority: *off

episode:
  success:
    left_at_goal: {type: goal_error, task: left_hand, below: 0.03, hold: 0.5}

learning:
  parameters:
    tasks.left_hand.priority.values: &range {lower: -6.0, upper: 6.0}
    tasks.left_elbow.priority.values: *range
  costs:
    fitness: {form: F4, tasks: [right_hand, left_hand]}
  constraints:
    points: {frames: [r_shoulder_yaw, r_elbow, l_shoulder_yaw, l_elbow, head]}
