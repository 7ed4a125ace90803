"""What the nodes are made of: transport, parameters, the control loop and drawing."""
