# Lober (2017), section 10.1.4. Seated, the controller stands on toes and thighs. Once the
# feet carry 150 N, it gives up the thighs for the heels. On the straight line they never do.
version: 2
extends: icub_sit_to_stand
description: The same with a momentum-based controller, which leaves the bench once the feet bear weight.

controller:
  type: momentum
  period: 0.005
  acceleration_weight: 1e-4  # With less, the arms flail to keep the angular momentum at zero.

contacts:
  left_sole: null
  right_sole: null
  left_thigh: {ramp: 0.1}
  right_thigh: {ramp: 0.1}
  left_toe_in: &toe {type: point, frame: l_sole, position: [0.08, -0.02, -0.0005], max_slip: 0.005}
  left_toe_out: {<<: *toe, position: [0.08, 0.02, -0.0005]}
  right_toe_in: {<<: *toe, frame: r_sole, position: [0.08, 0.02, -0.0005]}
  right_toe_out: {<<: *toe, frame: r_sole}
  left_heel_in: &heel {<<: *toe, position: [-0.04, -0.02, -0.0005], active: false}
  left_heel_out: {<<: *heel, position: [-0.04, 0.02, -0.0005]}
  right_heel_in: {<<: *heel, frame: r_sole, position: [-0.04, 0.02, -0.0005]}
  right_heel_out: {<<: *heel, frame: r_sole}

tasks:
  com:
    kp: 50.0
    kd: 20.0  # The gain on the momentum in Lober (2017).
  chest: null
  pelvis: null
  arms: null
  off_the_stops: null
  posture: &impedance
    type: posture
    joints: ["*_roll", "*_yaw", "?_shoulder_pitch", "?_elbow", "?_wrist_prosup"]
    kp: 9.0
    kd: 6.0
    weight: 1.0
  pitch: {<<: *impedance, joints: ["?_hip_pitch", "?_knee", "?_ankle_pitch", torso_pitch]}

phases:
  unload_bench: null
  leave_bench:
    when:
      type: normal_force
      contacts: [left_toe_in, left_toe_out, right_toe_in, right_toe_out,
                 left_heel_in, left_heel_out, right_heel_in, right_heel_out]
      above: 150.0
    contacts:
      left_heel_in: true
      left_heel_out: true
      right_heel_in: true
      right_heel_out: true
    tasks:
      pitch:  # To a standing posture.
        trajectory: {type: minimum_jerk, goal: [0.4, 0.4, -0.7, -0.7, -0.3, -0.3, 0.0], duration: 3.0}

learning:
  costs:
    tracking: {type: tracking, tasks: [com]}
    goal: {type: goal, tasks: [com]}
    energy: energy
  budget: 25
