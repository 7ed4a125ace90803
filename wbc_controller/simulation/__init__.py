"""Simulators: MuJoCo and Gazebo. Each engine is imported only when it is used."""

from wbc_controller.simulation.base import Simulator
from wbc_controller.simulation.mujoco_state import MujocoState
from wbc_controller.simulation.settings import SceneSettings, SimulationSettings
