"""URDF and xacro files as they really come: read, checked and repaired. No mesh is opened."""

from wbc_controller.model.urdf.reading import inspect_urdf, read_urdf
