# Lober (2017), section 10.1.1. The hand's weight is a thousandth of the centre of mass's.
version: 2
extends: icub_stand
description: An iCub cannot reach a low target while it stands still, and learns to bend its knees.

tasks:
  com:
    kp: 50.0
    trajectory:
      type: time_optimal
      goal: [0.02, 0.0, 0.53]  # Over the middle of the soles.
      max_velocity: 0.1
      max_acceleration: 0.1
  posture: {kp: 1.0, weight: 1e-5}
  # At the neck. Held at the waist, the torso would bend over backwards as the robot sinks.
  torso: {type: position, frame: chest, position: [0.0, 0.15, 0.0], kp: 1.0, weight: 0.05}
  left_hand: {type: position, frame: l_hand_dh_frame, kp: 40.0, weight: 1e-4}
  right_hand:
    type: position
    frame: r_hand_dh_frame
    kp: 40.0
    weight: 0.001
    trajectory:
      type: time_optimal
      goal: [0.3, -0.2, 0.36]
      max_velocity: 0.2
      max_acceleration: 0.2

episode:
  planned_time_factor: 1.5
  success:
    at_goal: {type: goal_error, task: right_hand, below: 0.03, hold: 0.5}
  fall:
    low: {below: 0.25}

guard:
  max_tilt: 1.5  # The pelvis leans by over 1 rad in a deep squat.

controller:
  period: 0.01

learning:
  parameters:
    tasks.com.trajectory.goal:  # The support polygon, and the heights of Lober (2017).
      lower: [-0.05, -0.095, 0.31]
      upper: [0.09, 0.095, 0.53]
  costs:
    tracking: tracking
    goal: goal
    energy: {type: energy, weight: 1e-5}  # At the default, it would be twice the other two.
  budget: 25
