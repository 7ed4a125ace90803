"""Signed distances for collision and self-collision avoidance, computed with coal."""

from wbc_controller.model.collisions.settings import CloudSettings, CollisionSettings
from wbc_controller.model.collisions.world import CollisionWorld, Gap, ObstacleSet
