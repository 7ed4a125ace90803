"""Safety logic that knows no ROS: the guard, activation and the pre-flight check."""
