"""Taught models: their file, and the motion and priorities that they give for a context."""

from wbc_controller.trajectories.taught.model import TaughtModel, load_taught
from wbc_controller.trajectories.taught.reproduction import Reproduction
from wbc_controller.trajectories.taught.settings import ReproductionSettings, TaughtSettings
