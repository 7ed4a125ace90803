# Lober (2017), section 9.1.1. For static weights, set both `variable_weight`s to false.
version: 2
extends: icub_two_hands
description: The reaches across the body, with weights that follow the variance of each path.

tasks:
  com: {kp: 36.0}
  posture: {kp: 9.0}
  torso: {type: orientation, frame: chest, axes: [rx, ry], kp: 16.0, weight: 0.001}
  head: {type: orientation, frame: head, axes: [rx, ry], kp: 16.0, weight: 0.1}
  left_hand:
    kp: 40.0
    trajectory:
      type: gaussian_process
      variable_weight: true
      waypoints:
        middle: [0.281, 0.007, 0.615]  # Halfway.
      goal: [0.28, -0.15, 0.6]
      duration: 6.4
  right_hand:
    kp: 40.0
    trajectory:
      type: gaussian_process
      variable_weight: true
      waypoints:
        middle: [0.211, -0.017, 0.615]
      goal: [0.14, 0.13, 0.6]
      duration: 6.1

episode:
  time_limit: 9.6

learning: {}
