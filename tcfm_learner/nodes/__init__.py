"""The learner's ROS executable."""
