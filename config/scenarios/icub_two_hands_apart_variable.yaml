# Lober (2017), section 9.1.2. For static weights, set both `variable_weight`s to false.
version: 2
extends: icub_two_hands_variable
description: The goals too far apart, where variable weights let one hand arrive and then the other.

tasks:
  left_hand:
    trajectory:
      waypoints:
        middle: [0.166, 0.347, 0.665]  # Halfway.
      goal: [0.05, 0.53, 0.71]
      duration: 6.3
      variance_scales: [0.15, 0.15, 0.15]  # As in Lober (2017), the right hand outweighs it near the goal.
  right_hand:
    trajectory:
      waypoints:
        middle: [0.166, -0.347, 0.665]
      goal: [0.05, -0.53, 0.71]
      duration: 6.2

phases:
  right_is_done:
    when: {type: goal_error, task: right_hand, below: 0.03}
    tasks:
      right_hand: {activation: 0.0}

episode:
  success: {right_at_goal: null}
