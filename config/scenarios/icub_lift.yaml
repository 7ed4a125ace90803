# The plan stoops, and lifts at arm's length. That is too much for the motor of the back, so the
# hands pull the robot over. The learner can bend the knees, and bring the box in first.
version: 2
extends: icub_stand
description: An iCub falls as it lifts a 3 kg box from knee height, and learns to stay on its feet.

scene:
  objects:
    stand: {shape: box, size: [0.12, 0.14, 0.2], position: [0.34, 0.0, 0.1]}
    box: {shape: box, size: [0.14, 0.2, 0.16], position: [0.34, 0.0, 0.28], mass: 3.0}

grasps:
  left: {frame: l_hand_dh_frame, object: box, reach: 0.04}
  right: {frame: r_hand_dh_frame, object: box, reach: 0.04}

tasks:
  com:
    axis_weights: [1.0, 1.0, 0.01]
    trajectory: {type: minimum_jerk, goal: [0.04, 0.0, 0.45], duration: 2.5}
  left_hand: &hand
    type: position
    frame: l_hand_dh_frame
    kp: 60.0
    trajectory: {type: minimum_jerk, goal: [0.32, 0.13, 0.33], duration: 2.5}
  right_hand:
    <<: *hand
    frame: r_hand_dh_frame
    trajectory: {type: minimum_jerk, goal: [0.32, -0.13, 0.33], duration: 2.5}
  # Once the box is held, the left hand leads, and the right one keeps its place on the box.
  grip: {type: pose, frame: r_hand_dh_frame, root: l_hand_dh_frame, kp: 60.0, activation: 0.0}
  level: {type: orientation, frame: l_hand_dh_frame, kp: 60.0, weight: 0.01, activation: 0.0}

phases:
  lift:
    when: {type: time, above: 2.8}
    grasps: {left: true, right: true}
    tasks:
      right_hand: {activation: 0.0}
      grip: {activation: 1.0}
      level: {activation: 1.0}
      com:
        trajectory:
          {type: spline, waypoints: {middle: [0.03, 0.0, 0.48]}, goal: [0.02, 0.0, 0.54], duration: 1.5}
      left_hand:
        trajectory: {type: spline, waypoints: {middle: [0.32, 0.13, 0.5]}, goal: [0.26, 0.13, 0.63], duration: 1.5}

episode:
  time_limit: 6.0
  success:
    lifted: {type: object_error, object: box, position: [0.3, 0.0, 0.6], below: 0.08, hold: 0.5}

learning:
  parameters:
    tasks.com.trajectory.goal.0: {lower: 0.0, upper: 0.07}
    tasks.com.trajectory.goal.2: {lower: 0.3, upper: 0.48}
    phases.lift.tasks.left_hand.trajectory.waypoints.middle.0: {lower: 0.2, upper: 0.34}
    phases.lift.tasks.left_hand.trajectory.waypoints.middle.2: {lower: 0.36, upper: 0.56}
  budget: 15
