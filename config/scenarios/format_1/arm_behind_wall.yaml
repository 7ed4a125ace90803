# Benchmark RB1 of Modugno (2017). The controller knows nothing of the wall or of the
# joints' ranges. Only the three priorities are learned.
version: 1
description: A seven-joint arm learns when to heed which task, to reach round a wall.

robot:
  urdf: package://wbc_tcfm/urdf/arm7.urdf
  joints:
    "*": {armature: 0.1, velocity: 10.0}  # RB1 has no speed limits. This is the guard's.

scene:
  floor: false
  objects:
    wall: {shape: box, size: [0.35, 0.02, 0.55], position: [0.125, -0.5, 0.725]}
  robot_shapes:  # Whole links, where Modugno (2017) checks four points.
    upper_arm: {frame: upper_arm, shape: cylinder, size: [0.045, 0.2], position: [0.0, 0.0, 0.1]}
    below_elbow: {frame: forearm_root, shape: cylinder, size: [0.04, 0.2], position: [0.0, 0.0, 0.1]}
    forearm: {frame: forearm, shape: cylinder, size: [0.035, 0.19], position: [0.0, 0.0, 0.095]}
    hand: {frame: wrist, shape: cylinder, size: [0.03, 0.138], position: [0.0, 0.0, 0.069]}

tasks:
  hand:
    type: position
    frame: tool
    kp: 16.0
    kd: 10.0
    trajectory: {type: set_point, goal: [-0.022, -0.722, 0.709]}
    priority: &off {values: [-5.0, -5.0, -5.0, -5.0, -5.0], duration: 4.0}
  elbow:  # Its goal is to the side of the wall.
    type: position
    frame: elbow
    kp: 16.0
    kd: 10.0
    trajectory: {type: set_point, goal: [-0.174, -0.317, 0.480]}
    priority: *off
  posture:  # Straight up. At first it is all but alone.
    type: posture
    kp: 4.0
    priority: {values: [5.0, 5.0, 5.0, 5.0, 5.0], duration: 4.0}

controller:
  type: soft_priority
  period: 0.01
  regularization: 0.01  # The start pose is singular.

simulation:
  timestep: 0.005

episode:
  time_limit: 6.0
  success:
    at_goal: {type: goal_error, task: hand, below: 0.03, hold: 0.5}
    at_rest: {type: speed, below: 0.1}

learning:
  parameters:
    tasks.hand.priority.values: &range {lower: -6.0, upper: 6.0}
    tasks.elbow.priority.values: *range
    tasks.posture.priority.values: *range
  costs:  # (2 E + U) / 3
    distance: {type: distance, tasks: [hand], scale: 6.0, weight: 0.6667}
    effort: {type: effort, scale: 1e5, weight: 0.3333}
  constraints:
    range: range
    torque: torque
    clearance: {type: clearance, distance: 0.01}
  budget: 400
