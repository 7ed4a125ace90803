"""URDF and xacro files as they really come: read, checked and repaired. No mesh is opened."""

from wbc_controller.model.urdf.description import Description, inspect_urdf, read_urdf
from wbc_controller.model.urdf.tree import build_tree, lock_joints

__all__ = ["Description", "build_tree", "inspect_urdf", "lock_joints", "read_urdf"]
