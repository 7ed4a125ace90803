# The model was taught from synthetic demonstrations, on boards at 40°, 60° and 80°. `make taught`
# teaches it again. For another tilt, also turn the board and the sponge's normal.
version: 2
extends: icub_stand
description: An iCub stands freely and wipes a board with 5 N, at an angle that it was not shown.

start:
  joints: {l_shoulder_pitch: -0.23, l_shoulder_roll: 0.52, l_elbow: 1.8}

scene:
  objects:
    board:  # 9 cm beyond the hand's path.
      shape: box
      size: [0.24, 0.24, 0.02]
      position: [0.3066, 0.15, 0.6357]
      rpy: [0.0, -0.8727, 0.0]
      friction: 0.3

contacts:
  sponge:
    type: sliding
    frame: l_hand_dh_frame
    position: [0.036, 0.042, -0.006]  # It stands out further than the fingers.
    radius: 0.03
    normal: [-0.7661, 0.0, 0.6428]
    friction: 0.3
    active: false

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
  press: {type: wrench, contact: sponge, ki: 10.0, trajectory: {type: set_point, goal: [5.0]}}

phases:
  press:
    when: {type: time, above: 0.8}
    contacts: {sponge: true}

episode:
  time_limit: 10.0
  success:
    arrived: {type: goal_error, task: hand, below: 0.02, hold: 0.2}

learning:
  parameters:
    tasks.hand.weight: {lower: 1e-3, upper: 1.0, log: true}
  costs: {tracking: tracking}
  budget: 8
