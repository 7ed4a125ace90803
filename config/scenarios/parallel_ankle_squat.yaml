# After section 6.3.4 of Mronga (2022), on a robot of our own.
version: 2
description: A biped whose ankles are driven by two screws each squats, and rises again.

robot:
  urdf: package://wbc_tcfm/urdf/parallel_biped.urdf.xacro
  floating: true
  passive_joints: ["*_ankle_*", "*_swing", "*_sway"]
  loops:  # Each rod's end stays where it is on the foot in the URDF's zero pose.
    left_1: {frame: left_screw_1_rod, other: left_foot}
    left_2: {frame: left_screw_2_rod, other: left_foot}
    right_1: {frame: right_screw_1_rod, other: right_foot}
    right_2: {frame: right_screw_2_rod, other: right_foot}
  joints:
    "*_hip_*": {armature: 0.05}
    "*_knee": {armature: 0.05}
    "*_screw_?": {armature: 10.0, damping: 20.0}  # In kg and N s/m: the motor, through its screw.

start:
  frame: left_sole
  position: [0.0, 0.09, 0.0]
  joints: {"*_hip_pitch": -0.25, "*_knee": 0.5, "*_ankle_pitch": -0.25, "*_ankle_roll": 0.0}

contacts:
  left_sole: &sole {type: surface, frame: left_sole, size: [0.22, 0.1], max_slip: 0.005}
  right_sole: {<<: *sole, frame: right_sole}

collisions:
  clearance: 0.002  # Its thighs pass close to its trunk, and meet the screws 11 cm down.

tasks:
  balance: {type: com, axes: [x, y], kp: 50.0}
  upright: {type: orientation, frame: trunk, kp: 50.0}
  height:
    type: com
    axes: [z]
    level: 2
    kp: 50.0
    trajectory: {type: minimum_jerk, relative: true, goal: [0.0, 0.0, -0.09], duration: 2.0}

phases:
  rise:
    when: {type: goal_error, task: height, below: 0.005, hold: 0.3}
    tasks:
      height:
        trajectory: {type: minimum_jerk, relative: true, goal: [0.0, 0.0, 0.09], duration: 2.0}

controller:
  period: 0.002

episode:
  time_limit: 6.0
  success:
    up: {type: goal_error, task: height, below: 0.005, hold: 0.2}
  fall:
    tipped: {type: tilt, frame: trunk, above: 0.5}

learning:
  parameters:
    tasks.height.trajectory.duration: {lower: 0.5, upper: 3.0}
  budget: 8
