# Lober (2017), section 9.3.2. The controller knows neither the cube's mass nor the table.
version: 1
extends: icub_stand
description: An iCub drags a load that is too heavy for it, and learns to swing it to its place.

scene:
  objects:
    table: {shape: box, size: [0.4, 0.8, 0.02], position: [0.4, -0.15, 0.52], friction: 0.7}
  robot_shapes:
    cube:  # Level, just below the palm, and on the table.
      frame: r_hand_dh_frame
      shape: box
      size: [0.06, 0.06, 0.06]
      position: [0.0042, 0.0458, 0.0195]
      rpy: [1.9723, -0.0473, -0.1109]
      mass: 1.0

tasks:
  com: {kp: 50.0}
  posture: {kp: 5.0, weight: 1e-5}
  torso: {type: position, frame: chest, kp: 1.0, weight: 1e-4}
  cube_level: {type: orientation, frame: r_hand_dh_frame, kp: 80.0}
  right_hand:
    type: position
    frame: r_hand_dh_frame
    kp: 70.0
    weight: 0.05
    trajectory:
      type: gaussian_process
      variable_weight: true
      relative: true
      waypoints:
        middle: [0.03, -0.05, 0.05]  # Halfway, and 5 cm up.
      times: {middle: 1.25}
      goal: [0.06, -0.1, 0.0]
      duration: 2.5

episode:
  time_limit: 15.0
  success:
    at_goal: {type: goal_error, task: right_hand, below: 0.03}

learning:
  parameters:
    tasks.right_hand.trajectory.waypoints.middle:
      lower: [-0.02, -0.1, 0.03]
      upper: [0.08, 0.0, 0.07]
    tasks.right_hand.trajectory.times.middle: {lower: 0.25, upper: 2.25}
  budget: 20
