"""Taught models: their file, and the motion and priorities that they give for a context."""

from wbc_controller.taught.model import TaughtModel, load_taught
from wbc_controller.taught.reproduction import Reproduction
from wbc_controller.taught.settings import Recital, TaughtSettings

__all__ = ["Recital", "Reproduction", "TaughtModel", "TaughtSettings", "load_taught"]
