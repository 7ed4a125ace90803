"""Build the objects that a scenario describes. Each gets a model of its own."""

from wbc_controller.constraints import Dynamics
from wbc_controller.controllers import TorqueQp
from wbc_controller.errors import located
from wbc_controller.model import RobotModel, RobotState
from wbc_controller.references import Reference, References
from wbc_controller.scenario.schema import Scenario
from wbc_controller.servoing import Servoing
from wbc_controller.servoing.motion import Motion
from wbc_controller.simulation import Simulator
from wbc_controller.tasks import TASKS, TaskSet


def build_model(scenario: Scenario) -> RobotModel:
    """Load the robot, at its start pose."""
    return RobotModel(scenario.robot, scenario.start, scenario.scene.gravity)


def build_task_set(scenario: Scenario) -> TaskSet:
    """Load the robot with its contacts and tasks."""
    dynamics = Dynamics(build_model(scenario), scenario.contacts)
    tasks = {}
    for name, settings in scenario.tasks.items():
        with located(f"tasks.{name}"):
            tasks[name] = TASKS.create(settings, name, dynamics)
    return TaskSet(dynamics, tasks)


def build_controller(scenario: Scenario) -> TorqueQp:
    """Build a controller whose first cycle is as quick as the rest."""
    _rehearse(TorqueQp(scenario.controller, build_task_set(scenario)))
    return TorqueQp(scenario.controller, build_task_set(scenario))


def build_servoing(scenario: Scenario, start: RobotState) -> Servoing:
    """Plan the trajectories from a measured state, whose time becomes the episode's start."""
    return Servoing(build_task_set(scenario), scenario.phases, start)


def build_simulator(scenario: Scenario) -> Simulator:
    """Build the simulated robot in its scene."""
    # A real robot's computer need not have the engine, or pay for importing it.
    from wbc_controller.simulation.mujoco_simulator import MujocoSimulator

    dynamics = Dynamics(build_model(scenario), scenario.contacts)
    period, timestep = scenario.controller.period, scenario.simulation.timestep
    return MujocoSimulator(dynamics, scenario.scene, period, timestep)


def _rehearse(controller: TorqueQp) -> None:
    """Run one cycle on a spare controller, so that the kernels are compiled or loaded."""
    dynamics, tasks = controller.task_set
    motions = [Motion(None, task.space, task.compute_origin(), 0.0) for task in tasks.values()]
    holding = tuple(Reference(*motion.sample(0.0)) for motion in motions)
    contacts = tuple(contact.settings.active for contact in dynamics.contacts.values())
    controller.step(dynamics.model.start, References(0.0, holding, contacts))
