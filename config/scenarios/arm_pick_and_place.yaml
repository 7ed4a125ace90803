version: 2
extends: arm_teleop
description: An arm picks up a 1 kg box, carries it over a fence, and puts it down.

scene:
  objects:
    table: {shape: box, size: [0.4, 0.9, 0.1], position: [0.55, 0.0, 0.05]}
    fence: {shape: box, size: [0.4, 0.02, 0.12], position: [0.55, 0.0, 0.16]}
    box: {shape: box, size: [0.08, 0.08, 0.08], position: [0.5, -0.25, 0.14], mass: 1.0}

grasps:
  grip: {frame: tool, object: box}

tasks:
  hand:  # To 2 mm above the box.
    trajectory:
      type: minimum_jerk
      stops: false
      waypoints: {above: [0.5, -0.24, 0.26, 3.1416, 0.0, 3.1416]}
      goal: [0.5, -0.25, 0.182, 3.1416, 0.0, 3.1416]
      duration: 2.0

phases:
  carry:
    when: {type: goal_error, task: hand, below: 0.001, hold: 0.1}
    grasps: {grip: true}
    tasks:
      hand:
        trajectory:
          type: minimum_jerk
          stops: false
          waypoints: {over: [0.5, 0.0, 0.42, 3.1416, 0.0, 3.1416]}
          goal: [0.5, 0.25, 0.182, 3.1416, 0.0, 3.1416]
          duration: 3.0
  leave:
    when: {type: goal_error, task: hand, below: 0.001, hold: 0.1}
    grasps: {grip: false}
    tasks:
      hand:
        trajectory: {type: minimum_jerk, relative: true, goal: [0, 0, 0.15, 0, 0, 0], duration: 1.0}

episode:
  time_limit: 10.0
  success:
    placed: {type: object_error, object: box, position: [0.5, 0.25, 0.14], below: 0.003}
    clear: {type: goal_error, task: hand, below: 0.005}

learning:
  parameters:
    phases.carry.tasks.hand.trajectory.duration: {lower: 0.8, upper: 3.0}
  costs: {tracking: tracking, goal: goal}
  budget: 10
