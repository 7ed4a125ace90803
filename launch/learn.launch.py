"""Improve a scenario's motion over a series of trials in simulation."""

from launch import LaunchDescription

from tcfm_learner.ros.launching import SIMULATION, STUDY, describe_launch


def generate_launch_description() -> LaunchDescription:
    """Start the nodes of sim.launch.py, and the learner."""
    return describe_launch("icub_sit_to_stand", [*SIMULATION, *STUDY, "robust"], "--learn")
