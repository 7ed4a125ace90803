"""Scenarios: their schema, their files, and the objects that they describe."""

from wbc_controller.scenario import aliases
from wbc_controller.scenario.building import (
    build_camera,
    build_collision_model,
    build_controller,
    build_estimator,
    build_inspector,
    build_model,
    build_obstacle_detector,
    build_plant,
    build_safe_stop,
    build_servoing,
    build_simulator,
    build_task_set,
    retune_controller,
)
from wbc_controller.scenario.documents import find_scenario, list_scenarios
from wbc_controller.scenario.fault_sources import written_in
from wbc_controller.scenario.loading import load_scenario, override
from wbc_controller.scenario.planning import build_plan
from wbc_controller.scenario.schema import Scenario
