# Lober's thesis (2017), section 9.1.2. For static weights, set both `variable_weight`s to false.
version: 1
extends: icub_two_hands_variable
description: The goals too far apart, where variable weights let one hand arrive and then the other.

tasks:
  left_hand:
    trajectory:
      waypoints:
        middle: [0.166, 0.372, 0.655]  # Halfway.
      goal: [0.05, 0.58, 0.7]
      duration: 6.3
      variance_scales: [3.0, 0.3, 3.0]  # As in the thesis, the right hand weighs more along y.
  right_hand:
    trajectory:
      waypoints:
        middle: [0.166, -0.372, 0.655]
      goal: [0.05, -0.58, 0.7]
      duration: 6.2

phases:
  right_is_done:
    when: {type: goal_error, task: right_hand, below: 0.03}
    tasks:
      right_hand: {activation: 0.0}

episode:
  success: {right_at_goal: null}
