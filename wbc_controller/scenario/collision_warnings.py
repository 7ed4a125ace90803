"""Check a scenario's collision settings, and that its start pose is clear."""

from collections.abc import Iterator

from wbc_controller.core import InputError, join_names
from wbc_controller.model import Plant
from wbc_controller.model.collisions import CollisionWorld
from wbc_controller.model.collisions.format_1 import Format1World
from wbc_controller.model.collisions.inspection import Touch
from wbc_controller.model.collisions.settings import DEFAULT_CLEARANCE
from wbc_controller.scenario.building import build_collision_model, build_inspector, build_model
from wbc_controller.scenario.schema import Scenario
from wbc_controller.tasks.avoidance import AvoidanceSettings


def find_start_touches(scenario: Scenario) -> list[Touch]:
    """Return the pairs that interpenetrate in the start pose, deepest first."""
    start = build_model(scenario).start.configuration
    return build_inspector(scenario).inspect_pose(start).touches


def find_start_warnings(scenario: Scenario) -> list[str]:
    """Return a warning if the start pose interpenetrates."""
    return [f"start: {touches}"] if (touches := _describe_start_touches(scenario)) else []


def check_start(scenario: Scenario) -> None:
    """Refuse a start pose that interpenetrates. Format 1 only warns of one."""
    if scenario.has_solid_body and (touches := _describe_start_touches(scenario)):
        advice = "Change the pose, or name a touch that is meant in collisions.allowed."
        raise InputError(f"{touches}. {advice}", key="start")


def find_collision_warnings(scenario: Scenario, plant: Plant) -> list[str]:
    """Return warnings of what is not watched, or not avoided."""
    warnings = [*_find_unwatched(scenario, plant)] if scenario.has_solid_body else []
    if plant.collision_world is not None:
        warnings += _find_unavoided(scenario, plant.collision_world)
    return [f"collisions: {text}" for text in warnings]


def describe_pairs(scenario: Scenario, plant: Plant) -> str:
    """Say how many pairs of the robot's parts are watched, and what chose them."""
    collisions = build_collision_model(scenario, plant.model)
    count = collisions.can_touch[:, : collisions.robot_count].sum()
    source = "sampling" if collisions.srdf is None else collisions.srdf.path
    return f"Pairs of links that are watched for touches: {count}, chosen by {source}"


def _describe_start_touches(scenario: Scenario) -> str:
    touches = find_start_touches(scenario)
    pairs = [f"{t.part} is {1000 * t.depth_m:.1f} mm inside {t.other}" for t in touches]
    return join_names(pairs) if pairs else ""


def _find_unwatched(scenario: Scenario, plant: Plant) -> Iterator[str]:
    collisions = build_collision_model(scenario, plant.model)
    subjects = [name for names in collisions.findings.warnings.values() for name in names]
    if links := list(dict.fromkeys(subject.partition(" (")[0] for subject in subjects)):
        yield f"these pass through anything, as their meshes cannot be read: {join_names(links)}"
    elif not collisions.robot_count:
        yield "the robot has no geometry, so no touch is noticed"
    if (srdf := collisions.srdf) and scenario.robot.srdf:  # One that is found may serve variants.
        if not srdf.links:
            yield f"{srdf.path.name} exempts no pair of links. Is it an SRDF?"
        if unknown := sorted(srdf.links - {frame.name for frame in plant.model.tree.frames}):
            yield f"{srdf.path.name} names links that the robot lacks: {join_names(unknown)}"


def _find_unavoided(scenario: Scenario, world: CollisionWorld) -> Iterator[str]:
    clearance = world.settings.clearance
    if isinstance(world, Format1World):
        if pairs := [" with ".join(pair) for pair in world.touching]:
            yield f"these touch at the start, so they are not avoided: {join_names(pairs)}"
        if not (
            clearance or any(isinstance(t, AvoidanceSettings) for t in scenario.tasks.values())
        ):
            yield "has no effect without a clearance or an avoidance task"
    elif scenario.collisions and scenario.collisions.clearance and not scenario.has_qp:
        law = scenario.controller.type
        yield f"{law} has no QP, so it keeps no clearance. To accept that, set it to null"
    # On most robots, some links are always closer than the default clearance.
    is_chosen = clearance != DEFAULT_CLEARANCE or world.is_format_1
    if clearance and is_chosen and (gaps := world.find_gaps(clearance)):
        pairs = [f"{gap.part.name} with {gap.other.name}" for gap in gaps]
        yield f"these start within the clearance, so they keep half their gap: {join_names(pairs)}"
    unknown = [name for name in scenario.scene.objects if name not in world.objects]
    if unknown and world.settings.objects is None and not scenario.cloud:
        yield f"these move, so they are not avoided without a cloud: {join_names(unknown)}"
