"""The learner node, and the ways to start the whole graph."""
