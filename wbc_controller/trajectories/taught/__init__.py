"""Models learned from demonstration (GMR, ProMP): their file, and their reproduction."""

from wbc_controller.trajectories.taught.model import TaughtModel, load_taught
from wbc_controller.trajectories.taught.reproduction import Reproduction
from wbc_controller.trajectories.taught.settings import ReproductionSettings, TaughtSettings
