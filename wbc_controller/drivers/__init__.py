"""Real robots: the hardware settings, angle unwrapping, and the YARP client."""
