"""The control loop of the controller node, its inputs, and its activation checks."""
