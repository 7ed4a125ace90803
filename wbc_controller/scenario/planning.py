"""Build the reference generator's `Plan` from a scenario, reproducing each taught motion."""

from collections.abc import Mapping

from wbc_controller.core import InputError, located, unknown_name
from wbc_controller.core.errors import warn_once
from wbc_controller.core.files import resolve_location
from wbc_controller.scenario.schema import Scenario
from wbc_controller.servoing import Plan
from wbc_controller.tasks import TaskSettings
from wbc_controller.tasks.frame import FrameSettings
from wbc_controller.trajectories import TrajectorySettings
from wbc_controller.trajectories.reproduced import TaughtTrajectorySettings
from wbc_controller.trajectories.taught import Reproduction, load_taught
from wbc_controller.trajectories.taught.model import SEEN_FROM
from wbc_controller.trajectories.taught.reproduction import compute_reproduction


def build_plan(scenario: Scenario) -> Plan:
    """Collect the trajectories, the phases and the priorities."""
    reproductions = reproduce_taught(scenario)
    for warning in list_context_warnings(reproductions):
        warn_once(__name__, warning)
    trajectories, phases = {}, {}
    for name, task in scenario.tasks.items():
        with located(f"tasks.{name}.trajectory"):
            trajectories[name] = _bind(task.trajectory, task, reproductions)
    for phase_name, phase in scenario.phases.items():
        changes = {}
        for name, change in phase.tasks.items():
            with located(f"phases.{phase_name}.tasks.{name}.trajectory"):
                trajectory = _bind(change.trajectory, scenario.tasks.get(name), reproductions)
            changes[name] = change.model_copy(update={"trajectory": trajectory})
        phases[phase_name] = phase.model_copy(update={"tasks": changes})
    priorities = {name: task.priority for name, task in scenario.tasks.items() if task.priority}
    episode = scenario.episode
    return Plan(trajectories, phases, priorities, episode.success, episode.time_limit)


def reproduce_taught(scenario: Scenario) -> dict[str, Reproduction]:
    """Return the reproduction of each model in the `taught` section, by name."""
    reproductions = {}
    for name, settings in scenario.taught.items():
        with located(f"taught.{name}.model"):
            model = load_taught(resolve_location(settings.model))
        with located(f"taught.{name}"):
            reproductions[name] = compute_reproduction(model, settings)
    return reproductions


def list_context_warnings(reproductions: Mapping[str, Reproduction]) -> list[str]:
    """Return warnings about context variables that were omitted or never demonstrated."""
    return [f"taught.{n}: {text}" for n, each in reproductions.items() for text in each.warnings]


def _bind(
    trajectory: TrajectorySettings | None,
    task: TaskSettings | None,
    reproductions: Mapping[str, Reproduction],
) -> TrajectorySettings | None:
    if not isinstance(trajectory, TaughtTrajectorySettings):
        return trajectory
    if trajectory.model is None and len(reproductions) != 1:
        cause = f"is required, as the `taught` section has {len(reproductions)} models"
        raise InputError(cause, key="model")
    model = trajectory.model or next(iter(reproductions))
    if model not in reproductions:
        raise unknown_name("taught model", model, reproductions, key="model")
    frames = []
    if isinstance(task, FrameSettings):
        frames = [task.frame, task.root.frame if task.root else None]
    return trajectory.bind(reproductions[model], SEEN_FROM.join(filter(None, frames)))
