"""URDF and xacro files as they really come: read, checked and repaired. No mesh is opened."""

from wbc_controller.model.tree import build_tree, lock_joints
from wbc_controller.model.urdf.reading import Description, inspect_urdf, read_urdf

__all__ = ["Description", "build_tree", "inspect_urdf", "lock_joints", "read_urdf"]
