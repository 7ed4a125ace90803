"""Read, validate and repair URDF and xacro files. No mesh is opened."""

from wbc_controller.model.urdf.reading import inspect_urdf, read_urdf
