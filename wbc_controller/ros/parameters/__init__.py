"""The values of a scenario as ROS parameters."""
