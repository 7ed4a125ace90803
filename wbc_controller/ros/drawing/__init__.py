"""Markers, paths and transforms for rviz2."""
