"""The ROS 2 nodes around the controller. They translate messages and hold no mathematics."""
