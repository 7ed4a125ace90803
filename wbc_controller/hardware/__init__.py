"""A real robot: how it is taken over, and what is checked first."""

from wbc_controller.hardware.settings import HardwareSettings

__all__ = ["HardwareSettings"]
