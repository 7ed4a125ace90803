"""The building blocks of the nodes: transport, parameters, the control loop and visualisation."""
