# What the pre-flight check knows of ros2_control hardware plugins, by the names that they have in
# the robot's own robot_description. Each fact was read in the Jazzy branch of the maker's driver.
franka_hardware/*:
  adds_gravity: true
  needs_smooth_commands: true  # Its rate limiter is on for torques only.
ur_robot_driver/*:
  adds_gravity: true
  reports_torques: false  # Its efforts are motor currents.
kortex_driver/*:
  interfaces: [position]  # It exports the other two as well, and sends neither.
  wraps_angles: true
