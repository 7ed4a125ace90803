# Lober (2017), section 9.3.1. The robot is fixed at its pelvis.
# The controller knows nothing of the plate.
version: 2
extends: icub_stand
description: A plate appears above an iCub's rising hand, which learns to pass before it does.

robot: {floating: false}
contacts: {}

scene:
  floor: false
  objects:
    plate: {shape: box, size: [0.2, 0.2, 0.01], position: [0.38, -0.164, 0.79], appears: 1.0}

collisions: {objects: []}

tasks:
  com: null
  posture: {kp: 5.0, weight: 1e-5}
  torso: {type: posture, joints: ["torso_*"], kp: 30.0, weight: 1e-3}
  right_hand:
    type: position
    frame: r_hand_dh_frame
    kp: 20.0
    trajectory:
      type: gaussian_process
      variable_weight: true
      relative: true
      waypoints:
        middle: [0.0, 0.0, 0.12]
      times: {middle: 1.25}
      goal: [0.0, 0.0, 0.3]
      duration: 2.5

episode:
  time_limit: 10.0
  success:
    at_goal: {type: goal_error, task: right_hand, below: 0.03, hold: 1.0}
  fall: {}

learning:
  parameters:
    tasks.right_hand.trajectory.waypoints.middle.2: {lower: 0.0, upper: 0.3}
    tasks.right_hand.trajectory.times.middle: {lower: 0.1, upper: 2.4}
  budget: 15
