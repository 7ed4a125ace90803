"""Real robots: their settings, their drivers' traits, and YARP."""
