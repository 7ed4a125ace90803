"""Go on for a moment after a fall, so that a replay shows how the robot lands.

An episode ends as soon as it counts as a fall. What follows is simulated only for the replay, in
MuJoCo, with the joints damped as the guard would leave them.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tcfm_learner.report.reader import EpisodeView
from wbc_controller import Scenario, build_controller, build_simulator
from wbc_controller.core import InputError, validate
from wbc_controller.core.errors import SimulationError
from wbc_controller.scenario import override
from wbc_controller.simulation.mujoco_simulator import MujocoSimulator

DURATION = 1.2
"""s."""

_PHYSICS = ("version", "robot", "start", "scene", "contacts", "simulation")
_ENGINE = {"simulation.simulator": "mujoco", "simulation.window": False}


def add_aftermath(
    view: EpisodeView, document: Mapping[str, Any], parameters: Mapping[str, Any]
) -> EpisodeView:
    """Return a view whose times and poses go on past a fall. The path still ends there.

    Args:
        view: An episode. It is returned as it is if it did not fall, or had no solid links.
        document: Its scenario, as plain data.
        parameters: The trial's changes to that, by dotted path.
    """
    rollout = view.rollout
    has_fallen = rollout.summary.outcome == "fell" and rollout.summary.collision_s is None
    if not has_fallen or document.get("version", 1) < 2:
        return view
    states = []
    with suppress(InputError, SimulationError):  # The replay then ends where the episode did.
        scenario = _strip(document, parameters)
        simulator, controller = build_simulator(scenario), build_controller(scenario)
        assert isinstance(simulator, MujocoSimulator)
        state = simulator.resume(rollout.get_state(-1))
        while state.time < rollout.time[-1] + DURATION:
            simulator.step(controller.stop(state))
            state = simulator.truth
            states.append(state)
    longer: dict[str, Any] = {
        name: np.array([*getattr(rollout, name), *(getattr(state, name) for state in states)])
        for name in ("time", "configuration", "velocity")
    }
    longer["objects"] = {
        name: np.array([*poses, *(state.objects[name] for state in states)])
        for name, poses in rollout.objects.items()
    }
    return view._replace(rollout=replace(rollout, **longer, wrist_wrenches={}))


def _strip(document: Mapping[str, Any], parameters: Mapping[str, Any]) -> Scenario:
    """Keep the physics. The tasks are not needed, and might import a user's class."""
    law = {key: document["controller"][key] for key in ("period", "safe_damping")}
    law["type"] = "torque_qp" if document["robot"]["interface"] == "effort" else "velocity_qp"
    rest = {"controller": law, "tasks": {"posture": "posture"}, "collisions": None}
    scenario = validate(Scenario, {key: document[key] for key in _PHYSICS} | rest)
    physical = {path: value for path, value in parameters.items() if path.startswith(_PHYSICS)}
    return override(scenario, physical | _ENGINE)
