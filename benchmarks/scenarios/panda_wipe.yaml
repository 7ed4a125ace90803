# It needs example-robot-data.
version: 2
extends: panda_still.yaml
description: A Panda presses on a table with 10 N, and wipes a circle of 8 cm radius.

scene:
  objects:
    table: {shape: box, size: [0.5, 0.6, 0.2], position: [0.55, 0.0, 0.1], friction: 0.3}

contacts:
  tip: {type: sliding, frame: panda_hand_tcp, friction: 0.3, active: false}

tasks:
  hand:
    kp: 400.0
    trajectory: {type: minimum_jerk, goal: [0.58, 0.0, 0.23, 3.1416, 0.0, 0.0], duration: 1.2}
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

episode:
  time_limit: 6.5
