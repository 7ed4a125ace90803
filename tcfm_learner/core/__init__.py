"""Utilities shared by the learner's packages."""
