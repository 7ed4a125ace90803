# The other two-armed scenarios extend this one.
version: 2
description: Two arms that take velocities carry a load, with one hand steered relative to the other.

robot:
  urdf: package://wbc_tcfm/urdf/dual_arm.urdf.xacro
  interface: velocity
  joints:
    "*": {armature: 0.1}

start:  # Both tools point down, 0.5 m apart.
  joints: {"*_shoulder_pitch": 0.45, "*_elbow": 1.45, "*_wrist_pitch": 1.2416}

tasks:
  left:
    type: pose
    frame: left_tool
    kp: 5.0
    trajectory:
      type: minimum_jerk
      relative: true
      goal: [-0.05, 0.15, 0.1, 0.0, 0.0, 0.4]
      duration: 2.0
  grip: {type: pose, frame: right_tool, root: left_tool, kp: 5.0}
  joint_limits: {type: joint_limits, reach: 0.2, kp: 0.5}
  posture: {type: posture, kp: 1.0, weight: 1e-4}

controller:
  type: velocity_qp
  period: 0.005

simulation:
  timestep: 0.005

episode:
  time_limit: 4.0
  success:
    arrived: {type: goal_error, task: left, below: 0.005, hold: 0.2}
    held: {type: goal_error, task: grip, below: 0.005}

learning:
  parameters:
    tasks.left.kp: {lower: 1.0, upper: 20.0}
  costs: {tracking: tracking, goal: goal}
  budget: 8
