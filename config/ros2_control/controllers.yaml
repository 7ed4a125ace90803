# For the arm of arm_reach. For your robot, change the rate and the joints. See docs/how-to/hardware.md.
# A maker's bring-up has a controller_manager section of its own, which must stay. So give this file
# to the spawner, as --param-file, which reads only the section of the controller that it spawns.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000  # Hz: one over the scenario's controller.period.
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    # Spawn the one that the scenario's robot.interface names.
    effort_controller:
      type: forward_command_controller/ForwardCommandController
    velocity_controller:
      type: forward_command_controller/ForwardCommandController
    position_controller:
      type: forward_command_controller/ForwardCommandController
    # A floating base needs this one. Its name is the scenario's estimation.imu.name.
    imu_sensor_broadcaster:
      type: imu_sensor_broadcaster/IMUSensorBroadcaster
    # One of these for each of the scenario's estimation.force_sensors, under the same name.
    left_foot:
      type: force_torque_sensor_broadcaster/ForceTorqueSensorBroadcaster

/**/effort_controller:
  ros__parameters:
    type: forward_command_controller/ForwardCommandController
    interface_name: effort
    # Commands carry no names. This must be the list that `tcfm check SCENARIO` prints.
    joints: [base_yaw, shoulder_pitch, elbow, forearm_roll, wrist_pitch, wrist_roll]

/**/velocity_controller:
  ros__parameters:
    type: forward_command_controller/ForwardCommandController
    interface_name: velocity
    joints: [base_yaw, shoulder_pitch, elbow, forearm_roll, wrist_pitch, wrist_roll]

/**/position_controller:
  ros__parameters:
    type: forward_command_controller/ForwardCommandController
    interface_name: position
    joints: [base_yaw, shoulder_pitch, elbow, forearm_roll, wrist_pitch, wrist_roll]

/**/imu_sensor_broadcaster:
  ros__parameters:
    type: imu_sensor_broadcaster/IMUSensorBroadcaster
    sensor_name: imu
    frame_id: imu_link

/**/left_foot:
  ros__parameters:
    type: force_torque_sensor_broadcaster/ForceTorqueSensorBroadcaster
    # Not the broadcaster's own name, or the manager takes it for a chain to itself, and crashes.
    sensor_name: left_foot_sensor
    frame_id: left_foot_sensor_link
