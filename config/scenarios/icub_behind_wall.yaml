# Modugno (2017), section 4.2. The robot is fixed at its pelvis, and moves its torso and
# arms. The controller knows nothing of the wall or of the joints' ranges.
version: 2
extends: icub_stand
description: An iCub learns when to heed which task, to reach round a wall with one hand.

robot:
  floating: false
  locked_joints: ["neck_*", "?_hip_*", "?_knee", "?_ankle_*"]
  joints:
    "?_wrist_*": {effort: 2.0, velocity: 5.0}

start:
  joints: {"?_shoulder_pitch": 0.05, "?_shoulder_roll": 0.6, "?_shoulder_yaw": 0.3, "?_elbow": 0.75}

contacts: {}

scene:
  objects:
    wall: {shape: box, size: [0.02, 0.22, 0.55], position: [0.25, 0.0, 0.735]}

collisions: null  # The control law has no QP.

tasks:
  com: null
  right_hand:
    type: position
    frame: r_hand_dh_frame
    kp: 25.0
    trajectory: {type: set_point, goal: [0.35, -0.082, 0.71]}
    priority: &off {values: [-5.0, -5.0, -5.0, -5.0, -5.0], duration: 4.0}
  right_elbow:
    type: position
    frame: r_elbow
    kp: 16.0
    kd: 10.0
    # As published for two hands. From the one for one hand, the solid forearm meets the wall.
    trajectory: {type: set_point, goal: [0.21, -0.182, 0.71]}
    priority: *off
  posture:
    kp: 4.0
    weight: 1.0
    priority: {values: [5.0, 5.0, 5.0, 5.0, 5.0], duration: 4.0}

controller:
  type: soft_priority
  period: 0.01
  regularization: 0.003
  joint_damping: 3.0  # With less, the joints that no task uses drift into their stops.

simulation:
  timestep: 0.005

episode:
  time_limit: 6.0
  success:
    right_at_goal: {type: goal_error, task: right_hand, below: 0.03, hold: 0.5}
    at_rest: {type: speed, below: 0.1}
  fall: {}

learning:
  parameters:
    tasks.right_hand.priority.values: &range {lower: -6.0, upper: 6.0}
    tasks.right_elbow.priority.values: *range
    tasks.posture.priority.values: *range
  costs:
    fitness: {type: fitness, form: F3, tasks: [right_hand], distance_scale: 2.0}
  constraints:
    range: range
    torque: torque
    points: {type: clearance, distance: 0.03, frames: [r_shoulder_yaw, r_elbow, head]}
    # Modugno (2017) checks points at the wrist and hand too. A forearm could pass between those.
    skin: {type: clearance, distance: 0.005}
  budget: 480
