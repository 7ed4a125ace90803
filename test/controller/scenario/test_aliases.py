"""Old names and call forms that `test/release` does not reach."""

import numpy as np
import pytest

from tcfm_learner import Rollout, run_episode
from wbc_controller import Controller, MotionTask, Space, Task, build_controller, load_scenario


class Joint(Task):
    """Its constructor relies on being bound within `super().__init__`."""

    def __init__(self, settings, name, dynamics):
        super().__init__(settings, name, dynamics)
        self.rows.matrix[0, dynamics.motion] = np.eye(dynamics.width)[0]

    def set_up(self):
        self.weights, self.target = [1.0], None  # Names that the release left free.
        return Space(["angle"])

    def measure(self):
        return self.dynamics.model.configuration[:1].copy()

    def write_rows(self, reference, age):
        self.rows.target[:] = (
            100 * self.weights[0] * (reference.value - self.measure()) - 20 * self.model.velocity[0]
        )


class Forwarding(Joint):
    def __init__(self, *arguments, **keys):
        super().__init__(*arguments, **keys)
        self.size = self.space.size


class Gravity(Controller):
    def __init__(self, settings, task_set):
        super().__init__(settings, task_set)
        dynamics, _ = task_set
        assert dynamics is task_set.dynamics
        self.tasks = self.contacts = []
        self._bias = dynamics.torque_bias

    def compute_command(self, references, age):
        return self._bias.copy()


@pytest.mark.parametrize("kind", ["Joint", "Forwarding"])
def test_a_task_with_its_own_constructor_works(kind):
    hand = {"type": f"test_aliases:{kind}", "trajectory": {"type": "set_point", "goal": [0.1]}}
    changes = {"tasks.hand": hand, "episode": {"time_limit": 1.5}, "learning": {}}
    rollout = run_episode(load_scenario("arm_reach", changes))
    assert rollout.configuration[-1, 0] == pytest.approx(0.1, abs=2e-3)


def test_a_law_with_its_own_constructor_works():
    changes = {"controller": {"type": "test_aliases:Gravity"}, "episode": {"time_limit": 0.3}}
    rollout = run_episode(load_scenario("arm_reach", changes))
    assert rollout.configuration[-1] == pytest.approx(rollout.configuration[0], abs=1e-6)


def test_the_old_attributes_lead_to_todays():
    scenario = load_scenario("icub_balance", {"collisions": None})
    controller = build_controller(scenario)
    command = controller.step(controller.model.start)
    dynamics, com = controller.task_set.dynamics, controller.tasks["com"]
    assert (len(command), command[1], command._replace(failure="x").failure) == (2, "", "x")
    assert dynamics.compute_torques(controller.variables) == pytest.approx(command[0])
    assert dynamics.torque_matrix.shape == (len(command[0]), dynamics.width)
    assert dynamics.find_contact("left_sole") is dynamics.contacts["left_sole"]
    assert dynamics.find_contact("right_sole").columns == slice(dynamics.width - 6, dynamics.width)
    assert (scenario.is_judged_whole, scenario.list_sensing_nodes(on_hardware=True)) == (
        False,
        ["estimator"],
    )
    assert Rollout.compute_pressure_centre is Rollout.compute_centre_of_pressure
    assert (dynamics.surroundings, dynamics.model.takes_velocities) == (None, False)
    assert isinstance(com, MotionTask)
    assert com.compute_sacrifice(controller.variables) < 1e-3
    assert scenario.commands_topic == "effort_controller/commands"
