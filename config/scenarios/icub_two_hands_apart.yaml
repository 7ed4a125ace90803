# Lober (2017), section 8.1.2. For the case without deactivation, set `phases={}`.
version: 2
extends: icub_two_hands
description: The same with goals too far apart to hold at once, so that the hands must take turns.

tasks:
  left_hand:
    trajectory: {goal: [0.05, 0.53, 0.71]}
  right_hand:
    trajectory: {goal: [0.05, -0.53, 0.71], duration: 3.0}

phases:
  right_is_due:
    when: {type: time, above: 3.0}
  right_is_done:
    when: {type: goal_error, task: right_hand, below: 0.03}
    tasks:
      right_hand: {activation: 0.0}

episode:
  success: {right_at_goal: null}
