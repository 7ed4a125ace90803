# The model was taught from synthetic demonstrations, at widths of 0.30 to 0.50 m in steps of 0.05.
# `make taught` writes them, and teaches it again.
version: 1
extends: dual_arm_carry
description: Two arms turn a bar as they were shown, at a width that they were not.

start:  # Both tools point forwards.
  joints: {"*_shoulder_pitch": 0.3, "*_elbow": 1.64, "*_wrist_pitch": -0.37}

taught:
  rotate:
    model: package://wbc_tcfm/config/taught/rotate
    context: {width: 0.42, direction: clockwise}

tasks:
  left:
    trajectory: taught
    priority: &even {values: [0.0, 0.0, 0.0, 0.0], duration: 5.0}  # For the learner to refine.
  right: {type: pose, frame: right_tool, kp: 5.0, trajectory: taught, priority: *even}
  grip: {trajectory: taught, priority: *even}

episode:
  time_limit: 7.0
  success:
    arrived: {below: 0.02}
    held: {below: 0.02}

learning:
  parameters:
    tasks.left.kp: null
    tasks.left.priority.values: &range {lower: -6.0, upper: 6.0}
    tasks.right.priority.values: *range
    tasks.grip.priority.values: *range
  costs:
    tracking: null
    goal: null
    f3: {type: refinement, form: f3, track: grip, goal: left}
  budget: 120
