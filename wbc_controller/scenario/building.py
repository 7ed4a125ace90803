"""Build the objects that a scenario describes. Each gets its own `RobotModel`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from wbc_controller.controllers import CONTROLLERS, Controller, WholeBodyController
from wbc_controller.core import Catalog, InputError, TypedSettings, located
from wbc_controller.core.catalog import Member
from wbc_controller.estimation import BaseEstimator
from wbc_controller.model import Plant, RobotModel, RobotState
from wbc_controller.model.collisions import CloudSettings, CollisionSettings, CollisionWorld
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.collision_model import CollisionModel
from wbc_controller.model.collisions.format_1 import Format1World
from wbc_controller.model.collisions.inspection import Inspector
from wbc_controller.model.collisions.world import list_known
from wbc_controller.model.contacts import CONTACTS
from wbc_controller.model.corrections import Corrections
from wbc_controller.model.grasps import Grasp
from wbc_controller.outputs import make_output
from wbc_controller.safety import SafeStop, SafetyChecks
from wbc_controller.scenario.planning import build_plan
from wbc_controller.scenario.schema import Scenario
from wbc_controller.servoing import GoalGenerator
from wbc_controller.simulation import Simulator
from wbc_controller.simulation.base import Rig
from wbc_controller.simulation.camera import Camera
from wbc_controller.simulation.gazebo_simulator import GazeboSimulator
from wbc_controller.simulation.model_errors import perturb_bodies
from wbc_controller.simulation.sensors import Sensors
from wbc_controller.simulation.solid_links import SolidLinks
from wbc_controller.simulation.solids import add_payloads
from wbc_controller.simulation.wrist import Wrist
from wbc_controller.tasks import TASKS, TaskSet

if TYPE_CHECKING:
    from wbc_controller.estimation.obstacles import ObstacleDetector


def build_model(scenario: Scenario) -> RobotModel:
    """Load the robot as the controller knows it, at its start pose."""
    return _load_corrected(scenario, scenario.model, "model")


def _load_corrected(scenario: Scenario, corrections: Corrections, key: str) -> RobotModel:
    model = RobotModel(scenario.robot, scenario.start, scenario.scene.gravity)
    model.description.check_interface(model.interface)
    with located(key):
        model.correct(corrections)
    return model


def build_plant(scenario: Scenario) -> Plant:
    """Load the robot with its contacts and its grasps."""
    return _equip(build_model(scenario), scenario)


def _equip(model: RobotModel, scenario: Scenario, world: CollisionWorld | None = None) -> Plant:
    return Plant(model, _create_all(CONTACTS, scenario.contacts), world, _create_grasps(scenario))


def build_task_set(scenario: Scenario) -> TaskSet:
    """Load the robot with its contacts, its collision world and its tasks."""
    model, law = build_model(scenario), CONTROLLERS.find(scenario.controller.type)
    tasks = _create_all(TASKS, scenario.tasks)
    plant = _equip(model, scenario, _build_collision_world(scenario, model))
    return TaskSet.bind(plant, tasks, with_velocities=law.gives_velocities)


def build_controller(scenario: Scenario) -> Controller:
    """Create a scenario's controller, through the constructors that a Python user calls."""
    law = CONTROLLERS.find(scenario.controller.type)
    if not issubclass(law, WholeBodyController):  # A user's controller may take a bound task set.
        controller = law(scenario.controller, build_task_set(scenario))
        controller.warm_up()
        return controller
    robot = build_model(scenario)
    return law(
        robot,
        _create_all(TASKS, scenario.tasks),
        _create_all(CONTACTS, scenario.contacts),
        _build_collision_world(scenario, robot),
        _create_grasps(scenario),
        **dict(scenario.controller),
    )


def retune_controller(controller: Controller, scenario: Scenario) -> None:
    """Apply a scenario's live settings to a controller atomically: an `InputError` changes none."""
    plant, tasks = controller.task_set.plant, controller.task_set.tasks
    for name, contact in plant.contacts.items():
        if (contact.settings.weight is None) != (scenario.contacts[name].weight is None):
            cause = "a contact cannot change between rigid and soft while the robot runs"
            raise InputError(cause, key=f"contacts.{name}.weight")
    changed = {name: task for name, task in tasks.items() if task.settings != scenario.tasks[name]}
    for name, task in changed.items():
        with located(f"tasks.{name}"):
            task.check(scenario.tasks[name])
    controller.model.set_limits(scenario.robot.joints)
    with located("model"):  # Its names cannot change live, so this does not raise.
        controller.model.correct(scenario.model)
    for name, contact in plant.contacts.items():
        contact.settings = scenario.contacts[name]
    for name, task in changed.items():
        task.settings = scenario.tasks[name]
    if (world := plant.collision_world) and scenario.collisions:
        world.settings = _fit_keys(scenario, scenario.collisions)
    controller.retune(scenario.controller)


def _create_all(
    catalog: Catalog[Member], sections: Mapping[str, TypedSettings]
) -> dict[str, Member]:
    """Call each member's constructor with its keys."""
    return {name: catalog.find(keys.type)(**dict(keys)) for name, keys in sections.items()}


def _create_grasps(scenario: Scenario) -> dict[str, Grasp]:
    grasps = {}
    for name, keys in scenario.grasps.items():
        with located(f"grasps.{name}"):
            grasps[name] = Grasp(objects=scenario.scene.objects, **dict(keys))
    return grasps


def _build_collision_world(scenario: Scenario, robot: RobotModel) -> CollisionWorld | None:
    scene, keys = scenario.scene, scenario.collisions
    if keys is None:
        return None
    world = CollisionWorld if scenario.has_solid_body else Format1World
    return world(robot, scene.objects, scene.robot_shapes, **dict(_fit_keys(scenario, keys)))


def _fit_keys(scenario: Scenario, keys: CollisionSettings) -> CollisionSettings:
    """Drop the defaults that do not apply: a clearance without a QP, and a floor that is absent."""
    clearance = keys.clearance if scenario.has_qp else None
    return keys.model_copy(
        update={"clearance": clearance, "floor": keys.floor and scenario.scene.floor}
    )


def build_collision_model(scenario: Scenario, robot: RobotModel) -> CollisionModel:
    """Collect all that can collide, whether or not the controller knows of it."""
    scene, allowed = scenario.scene, scenario.collisions.allowed if scenario.collisions else {}
    return CollisionModel(
        robot, scene.objects, scene.robot_shapes, floor=scene.floor, allowed=allowed
    )


def build_inspector(scenario: Scenario) -> Inspector:
    """Build the judge of a motion's touches."""
    plant = build_plant(scenario)
    collisions = build_collision_model(scenario, plant.model)
    return Inspector(
        collisions, plant.contacts.values(), plant.grasps.values(), is_solid=scenario.has_solid_body
    )


def build_safe_stop(scenario: Scenario) -> SafeStop:
    """Build what the guard sends when it takes the robot over."""
    plant, law = build_plant(scenario), scenario.controller
    from_velocities = CONTROLLERS.find(law.type).gives_velocities
    output = make_output(law, plant.model, from_velocities=from_velocities)
    return SafeStop(SafetyChecks(scenario.guard, plant.model), output, plant)


def build_servoing(scenario: Scenario, start: RobotState) -> GoalGenerator:
    """Build the reference generator from a measured state, whose time starts the episode."""
    goals = dict(scenario.servoing.goals)
    return GoalGenerator(build_task_set(scenario), start, build_plan(scenario), **goals)


def build_estimator(scenario: Scenario) -> BaseEstimator:
    """Build the estimator of a floating base."""
    if not scenario.robot.floating:
        raise InputError("is false, so there is no base to estimate", key="robot.floating")
    return BaseEstimator(scenario.estimation.imu, build_plant(scenario))


def build_obstacle_detector(scenario: Scenario) -> "ObstacleDetector":
    """Build the detector of obstacles in a point cloud."""
    from wbc_controller.estimation.obstacles import ObstacleDetector  # It needs much of SciPy.

    (cloud, names), scene = _require_cloud(scenario), scenario.scene
    known = [Body.of(scene.objects[name]) for name in names]
    return ObstacleDetector(cloud, build_model(scenario), scene.robot_shapes, known)


def build_camera(scenario: Scenario) -> Camera:
    """Build the simulated depth camera, which sees the robot and the unknown objects."""
    (cloud, known), scene = _require_cloud(scenario), scenario.scene
    unknown = [solid for name, solid in scene.objects.items() if name not in known]
    return Camera(cloud, build_model(scenario), scene.robot_shapes, unknown)


def _require_cloud(scenario: Scenario) -> tuple[CloudSettings, list[str]]:
    """Return the point cloud's settings, and the names of the known objects."""
    if scenario.collisions is None or scenario.cloud is None:
        raise InputError("is not given, so there is no point cloud", key="collisions.cloud")
    return scenario.cloud, list_known(scenario.collisions, scenario.scene.objects)


def build_simulator(scenario: Scenario) -> Simulator:
    """Build the simulated robot in its scene."""
    settings = scenario.simulation
    model = _load_corrected(scenario, settings.model, "simulation.model")
    plant = _equip(model, scenario)
    perturb_bodies(plant.model.tree, settings.imperfections)
    add_payloads(plant.model, scenario.scene)
    nominal = build_model(scenario) if scenario.robot.adds_gravity else None
    sensors = None
    if scenario.hides_truth:
        with located("estimation.imu"):
            imu = scenario.estimation.imu.track(plant.model)
        has_imu = scenario.estimates_base(on_hardware=False)
        sensors = Sensors(settings.imperfections, plant.model, imu if has_imu else None)
    links = None
    if scenario.has_solid_body:
        links = SolidLinks.of(build_collision_model(scenario, plant.model), plant)
    wrists = {}
    for name, task in scenario.wrist_sensors.items():
        with located(f"tasks.{name}.sensor"):
            wrists[name] = Wrist(task.sensor, task.frame, model, scenario.scene)
    period = scenario.controller.period
    rig = Rig(plant, nominal, scenario.scene, settings, period, sensors, links, wrists)
    if settings.simulator == "gazebo":
        return GazeboSimulator(rig)
    # Imported late, as a real robot's computer need not have MuJoCo.
    from wbc_controller.simulation.mujoco_simulator import MujocoSimulator

    return MujocoSimulator(rig)
