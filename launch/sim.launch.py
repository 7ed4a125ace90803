"""Run a scenario's motion in simulation, until interrupted."""

from launch import LaunchDescription

from tcfm_learner.ros.launching import SIMULATION, describe_launch


def generate_launch_description() -> LaunchDescription:
    """Start the simulator, the controller, servoing, the guard and the monitor."""
    return describe_launch("icub_balance", SIMULATION)
