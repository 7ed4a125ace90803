"""Distances between the robot's parts and what they might hit, on coal."""

from wbc_controller.model.collisions.settings import CloudSettings, CollisionSettings
from wbc_controller.model.collisions.world import CollisionWorld, Gap, ObstacleSet
