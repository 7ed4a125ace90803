"""The earlier place of `TimedSettings`."""

from wbc_controller.trajectories.base import TimedSettings  # noqa: F401
