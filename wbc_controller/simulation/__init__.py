"""Simulators. An engine is imported only when it is used."""

from wbc_controller.simulation.base import Simulator
from wbc_controller.simulation.settings import SceneSettings, SimulationSettings

__all__ = ["SceneSettings", "SimulationSettings", "Simulator"]
