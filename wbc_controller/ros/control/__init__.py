"""The control loop of the controller node, and what feeds it."""
