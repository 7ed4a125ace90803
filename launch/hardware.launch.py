"""Control a real robot that is on ros2_control or YARP. Read docs/how-to/hardware.md first."""

from launch import LaunchDescription

from tcfm_learner.ros.launching import HARDWARE, STUDY, describe_launch


def generate_launch_description() -> LaunchDescription:
    """Start all but the simulator. No torque is sent until the controller is activated."""
    return describe_launch(None, [*HARDWARE, *STUDY], "--hardware")
