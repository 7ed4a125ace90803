# Stands in for the real robot: the controller's model is wrong, and it never sees the truth.
version: 1
extends: icub_sit_to_stand
description: The same with wrong masses, friction, noise, delay and an estimated base.

simulation:
  estimator: true
  imperfections:
    mass_error: 0.1
    com_error: 0.005
    friction: 0.2
    delay: 0.003
    position_resolution: 0.001534  # 4096 steps a turn, as on the real iCub.
    position_noise: 0.0002
    velocity_noise: 0.01
    torque_noise: 0.05
    force_noise: 1.0
    orientation_noise: 0.002
    gyro_noise: 0.005
    imu_bias: 0.003

learning:
  budget: 10
