"""Safety logic without ROS: the guard (a watchdog), activation and the pre-flight check."""
