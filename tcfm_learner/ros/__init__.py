"""Episodes over ROS, and the launchers of the graph."""
