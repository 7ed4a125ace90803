# Move or tilt the table, and the force stays: only `contacts.tip.normal` tells the controller of it.
version: 2
extends: arm_teleop
description: An arm presses on a table with 10 N, and wipes a circle.

scene:
  objects:
    table: {shape: box, size: [0.5, 0.6, 0.2], position: [0.55, 0.0, 0.1], friction: 0.3}

contacts:
  tip: {type: sliding, frame: tool, position: [0.0, 0.0, 0.015], radius: 0.02, friction: 0.3, active: false}

tasks:
  hand:  # To 2 cm above the table.
    trajectory: {type: minimum_jerk, goal: [0.58, 0.0, 0.255, 3.1416, 0.0, 3.1416], duration: 1.2}
  press: {type: wrench, contact: tip, ki: 10.0, trajectory: {type: set_point, goal: [10.0]}}

phases:
  press:
    when: {type: time, above: 1.2}
    contacts: {tip: true}
  wipe:
    when: {type: normal_force, contacts: [tip], above: 8.0, hold: 0.3}
    tasks:
      hand:
        trajectory:
          type: minimum_jerk
          stops: false
          relative: true
          waypoints:
            left: [-0.08, 0.08, 0.0, 0.0, 0.0, 0.0]
            near: [-0.16, 0.0, 0.0, 0.0, 0.0, 0.0]
            right: [-0.08, -0.08, 0.0, 0.0, 0.0, 0.0]
          times: {left: 1.25, right: 2.75}
          goal: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
          duration: 4.0
  lift:
    when: {type: time, in_phase: true, above: 4.0}
    contacts: {tip: false}
    tasks:
      hand:
        trajectory: {type: minimum_jerk, goal: [0.5, 0.0, 0.35, 3.1416, 0.0, 3.1416], duration: 1.0}

episode:
  time_limit: 10.0
  success:
    lifted: {type: goal_error, task: hand, below: 0.005, hold: 0.1}

learning:
  parameters:
    tasks.press.ki: {lower: 0.1, upper: 100.0, log: true}
    contacts.tip.friction: {lower: 0.0, upper: 0.6}
  costs: {tracking: tracking}
  budget: 10
