"""Live goals over ROS: their topics and action, their frames, and their statuses."""
