"""States, references and commands as ROS messages."""
