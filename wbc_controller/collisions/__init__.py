"""Distances between the robot's parts and what they might hit, on coal."""

from wbc_controller.collisions.settings import CloudSettings, CollisionSettings
from wbc_controller.collisions.surroundings import Gap, Sighting, Surroundings

__all__ = ["CloudSettings", "CollisionSettings", "Gap", "Sighting", "Surroundings"]
