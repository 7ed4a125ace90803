# Lober (2017), section 9.1.3. With `variable_weight: false`, the robot falls.
version: 1
extends: icub_stand
description: An iCub sweeps its hand too wide, and stays up as the hand's weight follows the variance.

tasks:
  com:  # Kept over the middle of the soles.
    kp: 36.0
    trajectory: {type: minimum_jerk, goal: [0.02, 0.0, 0.531], duration: 1.0}
  posture: {kp: 9.0, weight: 1e-5}
  torso: {type: orientation, frame: chest, axes: [rx, ry], kp: 16.0, weight: 0.001}
  head: {type: orientation, frame: head, axes: [rx, ry], kp: 16.0, weight: 0.1}
  right_hand:
    type: position
    frame: r_hand_dh_frame
    kp: 40.0
    weight: 0.1  # β = 10 in Lober (2017).
    trajectory:
      type: gaussian_process
      variable_weight: true
      prior_mean: [0.0, -1.3, 0.0]  # Draws the apex far out of reach, to the right.
      length_scale: 1.8
      goal: [-0.1, -0.3, 0.55]
      duration: 8.6

episode:
  time_limit: 12.0
  success:
    at_goal: {type: goal_error, task: right_hand, below: 0.03, hold: 1.0}
