"""Priorities that vary over time, and the controller that adds up torques by them."""

import numpy as np
import pinocchio as pin
import pytest
from helpers import Loop, draw_state
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm
from scipy.special import expit
from scipy.stats import norm

from tcfm_learner import explain, run_episode
from wbc_controller import InputError, build_controller, build_servoing, load_scenario
from wbc_controller.ros.parameters.declarations import find_owner
from wbc_controller.scenario import build_plan, override
from wbc_controller.trajectories import Priority, PrioritySettings

HANDOVER = {
    "episode.time_limit": 3,
    "tasks.lift.trajectory": {"type": "set_point", "goal": [0.5]},
    "tasks.lift.priority": {"values": [-8, 8], "duration": 2.0},
    "tasks.stay": {"type": "posture", "kp": 100, "priority": {"values": [0], "duration": 0.1}},
}


def test_a_priority_is_the_sigmoid_of_normalised_gaussians_and_then_stays():
    values = [3.0, -6.0, 0.5, 14.0, -2.0]
    priority = Priority(PrioritySettings(values=values, duration=20.0))
    for time in np.linspace(0, 20, 17):
        kernels = norm.pdf(time, loc=np.linspace(0, 20, 5), scale=20 / (2 * 4))
        assert priority.sample(time) == pytest.approx(expit(np.average(values, weights=kernels)))
    assert priority.sample(1e6) == priority.sample(20.0)


@pytest.mark.parametrize("law", ["torque_qp", "soft_priority"])
def test_with_either_law_two_opposed_tasks_settle_at_their_weighted_mean(slider, law):
    loop = Loop(load_scenario(slider, HANDOVER | {"controller.type": law})).run(3.5)
    final = expit(8 * np.tanh(1))  # Two kernels, two standard deviations apart.
    assert loop.positions[10, 0] == pytest.approx(0.3, abs=0.002)
    assert loop.positions[-1, 0] == pytest.approx(0.3 + 0.2 * final / (final + 0.5), abs=1e-4)


def test_no_episode_succeeds_while_its_priorities_still_change(slider):
    changes = HANDOVER | {"episode.success.low": {"type": "height", "below": 0.6}}
    rollout = run_episode(load_scenario(slider, changes))
    assert (rollout.summary.outcome, rollout.summary.duration_s) == ("success", 2.0)
    assert rollout.tasks["lift"].priority[100] == pytest.approx(0.5)
    with pytest.raises(InputError, match=r"lift.priority.duration: got 2, but .* ends at 1.5"):
        load_scenario(slider, changes | {"episode.time_limit": 1.5})


def test_a_change_fades_in_even_during_another_and_a_stop_holds_with_every_task(slider):
    scenario = load_scenario(slider, HANDOVER)
    loop, factors = Loop(scenario), []
    assert find_owner("tasks.stay.priority.values") == "servoing"
    for cycle, _ in enumerate(loop.cycles(1.5)):
        factors.append(loop.references.tasks[1].emphasis[0])
        if cycle in (10, 40):
            changed = override(scenario, {"tasks.stay.priority.values": [4 if cycle == 10 else -3]})
            loop.servoing.retune(build_plan(changed), blend=1.0)
    assert np.abs(np.diff(factors)).max() < 0.02
    assert factors[-1] == pytest.approx(expit(-3))
    for reference in loop.servoing.halt(loop.references).tasks:
        assert (reference.value, reference.emphasis) == (loop.positions[-1], None)


@pytest.mark.parametrize(
    ("minimize", "power"), [("acceleration", -2), ("energy", -1), ("torque", 0)]
)
@pytest.mark.parametrize("regularization", [1e-10, 0.05])
def test_each_tasks_torque_solves_modugnos_problem_and_gravity_is_added_once(
    minimize, power, regularization
):
    law = {"minimize": minimize, "regularization": regularization, "joint_damping": 0.7}
    changes = {f"controller.{key}": value for key, value in law.items()}
    changes |= {"robot.joints.*.effort": 1e4, "tasks.hand.weight": 0.5}
    changes |= {f"tasks.{name}.priority.values": [1.0] for name in ("hand", "elbow", "posture")}
    scenario = load_scenario("arm_behind_wall", changes)
    controller = build_controller(scenario)
    model, state = controller.model, draw_state(controller.model, 3, spread=1.0)
    command = controller.step(state, build_servoing(scenario, model.start).step(state))

    mass, data = model.mass_matrix, model.tree.createData()
    root = np.real(sqrtm(np.linalg.matrix_power(mass, power)))
    bias = pin.rnea(model.tree, data, state.configuration, state.velocity, np.zeros(7))
    expected = bias + 0.1 * state.velocity - 0.7 * mass @ state.velocity
    for task, weight in zip(controller.task_set.tasks.values(), [0.5, 1, 1], strict=True):
        rows = np.vstack([task.rows.matrix @ np.linalg.inv(mass), np.sqrt(regularization) * root])
        torque = np.linalg.lstsq(rows, np.r_[task.rows.target, np.zeros(7)])[0]
        expected += weight * expit(1) * torque
    assert not command.failure
    assert_allclose(command.values, expected, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"robot.floating": True}, "robot.floating: must be false"),
        ({"tasks.posture.level": 2}, "tasks.posture.level: .*no strict priorities"),
        ({"tasks.push": {"type": "torque"}}, "tasks.push.type: .*got 'torque'"),
        ({"contacts.tip": {"type": "point", "frame": "tool"}}, "contacts: .*takes none"),
        ({"tasks.hand.priority.values": []}, "tasks.hand.priority.values"),
        ({"tasks.hand.priority.values": [1e3]}, "tasks.hand.priority.values.0"),
    ],
)
def test_what_the_soft_priority_controller_cannot_do_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        build_controller(load_scenario("arm_behind_wall", changes))


def test_explain_blames_a_low_priority_and_then_the_wall():
    assert explain(load_scenario("arm_behind_wall")).cause.title == "low priority (hand)"
    headlong = {"tasks.hand.priority.values": [6], "tasks.posture.priority.values": [2]}
    cause = explain(
        load_scenario("arm_behind_wall", headlong | {"tasks.elbow.priority.values": [-1]})
    ).cause
    assert cause.kind == "constraint"
    assert cause.subjects[0].startswith("clearance.")
