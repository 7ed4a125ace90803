# The model was taught from synthetic demonstrations, on boards at 40°, 60° and 80°. The hand moves
# just off the board, which is not in the scene. `make taught` teaches it again.
version: 1
extends: icub_stand
description: An iCub stands freely and wipes a board as it was shown, at an angle that it was not.

taught:
  wipe:
    model: package://wbc_tcfm/config/taught/wipe
    context: {tilt: 0.8727}  # 50°

tasks:
  hand:
    type: position
    frame: l_hand_dh_frame
    kp: 100.0
    weight: 0.5
    trajectory: {type: taught, approach: 1.5}
  chest: {type: orientation, frame: chest, kp: 20.0, weight: 1e-3}

episode:
  time_limit: 10.0
  success:
    arrived: {type: goal_error, task: hand, below: 0.02, hold: 0.2}

learning:
  parameters:
    tasks.hand.weight: {lower: 1e-3, upper: 1.0, log: true}
  costs: {tracking: tracking}
  budget: 8
