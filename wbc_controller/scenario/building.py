"""Build the objects that a scenario describes. Each gets a model of its own."""

import math
from typing import TYPE_CHECKING

from wbc_controller.constraints import Dynamics
from wbc_controller.controllers import CONTROLLERS, Controller
from wbc_controller.core.errors import InputError, located
from wbc_controller.estimation import BaseEstimator
from wbc_controller.model import RobotModel, RobotState
from wbc_controller.model.collisions import CloudSettings, CollisionWorld, ObstacleSet
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.world import list_known
from wbc_controller.qp import solvers
from wbc_controller.scenario.planning import build_plan
from wbc_controller.scenario.schema import Scenario
from wbc_controller.servoing import Servoing
from wbc_controller.simulation import Simulator
from wbc_controller.simulation.base import Rig
from wbc_controller.simulation.camera import Camera
from wbc_controller.simulation.gazebo_simulator import GazeboSimulator
from wbc_controller.simulation.model_errors import perturb_bodies
from wbc_controller.simulation.sensors import Sensors
from wbc_controller.simulation.solids import add_payloads
from wbc_controller.tasks import TASKS, TaskSet

if TYPE_CHECKING:
    from wbc_controller.estimation.obstacles import ObstacleDetector


def build_model(scenario: Scenario) -> RobotModel:
    """Load the robot, at its start pose."""
    return RobotModel(scenario.robot, scenario.start, scenario.scene.gravity)


def build_dynamics(scenario: Scenario) -> Dynamics:
    """Load the robot with its contacts."""
    return Dynamics(build_model(scenario), scenario.contacts)


def build_task_set(scenario: Scenario) -> TaskSet:
    """Load the robot with its contacts and tasks."""
    dynamics, scene, tasks = build_dynamics(scenario), scenario.scene, {}
    if scenario.collisions is not None:
        dynamics.collision_world = CollisionWorld(
            scenario.collisions, dynamics.model, scene.robot_shapes, scene.objects
        )
    for name, settings in scenario.tasks.items():
        with located(f"tasks.{name}"):
            tasks[name] = TASKS.create(settings, name, dynamics)
    return TaskSet(dynamics, tasks)


def build_controller(scenario: Scenario) -> Controller:
    """Build a controller whose first cycle is as quick as the rest."""
    task_set = build_task_set(scenario)
    controller = CONTROLLERS.create(scenario.controller, task_set)
    # Have the kernels compiled or loaded, those of a later limit or touchdown included.
    solvers.load_kernels()
    controller.see(ObstacleSet(0.0, []))
    controller.step(controller.model.start, task_set.make_holding_references())
    controller.see(ObstacleSet(-math.inf, []))
    for contact in task_set.dynamics.contacts.values():
        contact.engage(True)
        contact.update()
    controller.reset()
    return controller


def retune_controller(controller: Controller, scenario: Scenario) -> None:
    """Give a controller a scenario's live values: all of them or, after an `InputError`, none."""
    dynamics, tasks = controller.task_set
    for name, contact in dynamics.contacts.items():
        if (contact.settings.weight is None) != (scenario.contacts[name].weight is None):
            cause = "a contact cannot change between rigid and soft while the robot runs"
            raise InputError(cause, key=f"contacts.{name}.weight")
    for name, task in tasks.items():
        with located(f"tasks.{name}"):
            task.check(scenario.tasks[name])
    controller.model.set_limits(scenario.robot.joints)
    for name, contact in dynamics.contacts.items():
        contact.retune(scenario.contacts[name])
    for name, task in tasks.items():
        task.settings = scenario.tasks[name]
    if dynamics.collision_world is not None and scenario.collisions is not None:
        dynamics.collision_world.settings = scenario.collisions
    controller.retune(scenario.controller)


def build_servoing(scenario: Scenario, start: RobotState) -> Servoing:
    """Plan the trajectories from a measured state, whose time becomes the episode's start."""
    return Servoing(build_task_set(scenario), build_plan(scenario), start)


def build_estimator(scenario: Scenario) -> BaseEstimator:
    """Build the estimator of a floating base."""
    if not scenario.robot.floating:
        raise InputError("is false, so there is no base to estimate", key="robot.floating")
    return BaseEstimator(scenario.estimation.imu, build_dynamics(scenario))


def build_obstacle_detector(scenario: Scenario) -> "ObstacleDetector":
    """Build what finds obstacles in a point cloud."""
    from wbc_controller.estimation.obstacles import ObstacleDetector  # It needs much of SciPy.

    (cloud, names), scene = _require_cloud(scenario), scenario.scene
    known = [Body.of(scene.objects[name]) for name in names]
    return ObstacleDetector(cloud, build_model(scenario), scene.robot_shapes, known)


def build_camera(scenario: Scenario) -> Camera:
    """Build the simulated source of that cloud."""
    (cloud, known), scene = _require_cloud(scenario), scenario.scene
    unknown = [solid for name, solid in scene.objects.items() if name not in known]
    return Camera(cloud, build_model(scenario), scene.robot_shapes, unknown)


def _require_cloud(scenario: Scenario) -> tuple[CloudSettings, list[str]]:
    """Return its settings, and the objects that are known without it."""
    if scenario.collisions is None or scenario.cloud is None:
        raise InputError("is not given, so there is no point cloud", key="collisions.cloud")
    return scenario.cloud, list_known(scenario.collisions, scenario.scene.objects)


def build_simulator(scenario: Scenario) -> Simulator:
    """Build the simulated robot in its scene."""
    settings, dynamics = scenario.simulation, build_dynamics(scenario)
    perturb_bodies(dynamics.model.tree, settings.imperfections)
    add_payloads(dynamics.model, scenario.scene)
    nominal = build_model(scenario) if scenario.robot.adds_gravity else None
    sensors = None
    if scenario.hides_truth:
        with located("estimation.imu"):
            imu = scenario.estimation.imu.track(dynamics.model)
        has_imu = scenario.estimates_base(on_hardware=False)
        sensors = Sensors(settings.imperfections, dynamics.model, imu if has_imu else None)
    rig = Rig(dynamics, nominal, scenario.scene, settings, scenario.controller.period, sensors)
    if settings.simulator == "gazebo":
        return GazeboSimulator(rig)
    # A real robot's computer need not have the engine, or pay for importing it.
    from wbc_controller.simulation.mujoco_simulator import MujocoSimulator

    return MujocoSimulator(rig)
