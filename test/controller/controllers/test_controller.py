import dataclasses

import numpy as np
import pinocchio as pin
import pytest
from helpers import Loop, draw_state
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tcfm_learner import run_episode
from wbc_controller import InputError, RobotState, build_controller, build_servoing, load_scenario
from wbc_controller.tasks.com import ComTask

SCENARIOS = ["arm_reach", "icub_balance", "icub_sit_to_stand"]


def build(name, changes=None):
    scenario = load_scenario(name, changes)
    controller = build_controller(scenario)
    start = controller.model.start
    return controller, build_servoing(scenario, start).step(start)


def draw_near_start(controller, seed):
    return draw_state(controller.model, seed, spread=0.05, speed=0.1, tumble=False)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SCENARIOS)
def test_torques_match_pinocchios_inverse_dynamics(name, seed):
    controller, references = build(name, {"start.rpy": [0.1, -0.1, 2.0]})
    model, state = controller.model, draw_near_start(controller, seed)
    torques, failure = controller.step(state, references)
    assert not failure

    tree, data = model.tree, model.tree.createData()
    pin.forwardKinematics(tree, data, state.configuration)
    forces = [pin.Force.Zero() for _ in range(tree.njoints)]
    for contact in controller.task_set.plant.contacts.values():
        joint = contact.frame.joint
        in_world = pin.SE3(contact.axes, (data.oMi[joint] * contact.frame.placement).translation)
        load = pin.Force(np.pad(contact.load, (0, 6 - contact.size)))
        forces[joint] += data.oMi[joint].actInv(in_world.act(load))
    acceleration = controller.variables[: tree.nv]
    expected = pin.rnea(tree, data, state.configuration, state.velocity, acceleration, forces)
    base, joints = np.split(expected, [model.joint_velocities.start])
    friction = model.joint_data.damping * state.velocity[model.joint_velocities]
    assert_allclose(base, 0, atol=1e-7)
    assert_allclose(torques, joints + friction, atol=1e-5)


@pytest.mark.parametrize("name", SCENARIOS)
def test_daqp_and_osqp_agree_along_an_episode(name, capfd):
    changes = {"controller.period": 0.005, "controller.fallback": None}
    # The damping, and the ramps that a phase starts, follow from cycles that OSQP skips.
    changes |= {"controller.damp_unmet_tasks": False, "phases": {}}
    loop = Loop(load_scenario(name, changes))
    osqp, _ = build(name, changes | {"controller.solver": "osqp"})
    most_active = 0
    for cycle, command in enumerate(loop.cycles(1.9)):
        if cycle % 10 == 0:
            other = osqp.step(loop.state, loop.references)
            assert (command.failure, other.failure) == ("", "")
            assert_allclose(command.values, other.values, atol=2e-3)
            rows = osqp.problem.inequalities
            values = rows.matrix @ osqp.variables
            most_active = max(
                most_active, sum(np.minimum(rows.upper - values, values - rows.lower) < 1e-5)
            )
    assert most_active > 0 or name != "icub_sit_to_stand"
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("period", [0.001, 0.002, 0.005, 0.01])
def test_the_icub_balances_at_any_control_period(period):
    changes = {"controller.period": period, "episode.time_limit": 3.0}
    rollout = run_episode(load_scenario("icub_balance", changes))
    summary = rollout.summary
    assert (summary.outcome, summary.qp_failures, summary.violations) == ("success", 0, {})
    assert np.ptp(rollout.com[:, 1]) > 0.05
    assert rollout.tasks["com"].error.max() < 0.005


def test_the_loop_responds_as_a_critically_damped_spring(slider):
    changes = {
        "tasks.lift.trajectory": {"type": "set_point", "goal": [0.4]},
        "controller.period": 0.001,
    }
    loop = Loop(load_scenario(slider, changes)).run(0.8)
    time = 0.001 * np.arange(800)
    assert_allclose(
        loop.positions[:, 0], 0.4 - 0.1 * (1 + 10 * time) * np.exp(-10 * time), atol=1e-3
    )


def test_references_are_extrapolated_between_servoing_steps(slider):
    scenario = load_scenario(slider)
    controller = build_controller(scenario)
    start = controller.model.start
    servoing = build_servoing(scenario, start)
    then, now = (RobotState(time, np.array([0.42]), np.array([0.9])) for time in (0.15, 0.16))
    old, fresh = servoing.step(then), servoing.step(now)
    held = old._replace(time=now.time)
    exact, extrapolated, stale = (controller.step(now, r).values[0] for r in (fresh, old, held))
    feedforward_change = 2 * (fresh.tasks[0].acceleration - old.tasks[0].acceleration)[0]
    assert extrapolated + feedforward_change == pytest.approx(exact, abs=0.2)
    assert stale + feedforward_change != pytest.approx(exact, abs=1.0)


def test_an_infeasible_qp_gives_a_safe_torque_and_says_why():
    controller, references = build(
        "icub_balance",
        {"contacts.left_sole.min_force": 5000.0, "contacts.left_sole.max_force": 6000.0},
    )
    torques, failure = controller.step(controller.model.start, references)
    assert "daqp: infeasible; osqp:" in failure
    assert "contacts.left_sole" in failure
    healthy, _ = build("icub_balance")
    knee = controller.model.joint_names.index("l_knee")
    holding = healthy.step(controller.model.start, references).values[knee]
    assert torques[knee] == pytest.approx(holding, rel=0.3)


def test_the_safe_torque_holds_the_weight_and_brakes(slider):
    controller, references = build(slider)
    broken = references.tasks[0]._replace(value=np.array([np.nan]))
    references = references._replace(tasks=(broken,))
    for speed in (0.0, 0.5):
        state = RobotState(0.0, np.array([0.3]), np.array([speed]))
        torques, failure = controller.step(state, references)
        assert "not finite" in failure
        assert torques == pytest.approx([2 * 9.81 - 10 * 2 * speed])


@pytest.fixture(scope="module")
def balancing():
    return build("icub_balance", {"tasks.com.ramp": 0})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(
    field=st.sampled_from(["time", "configuration", "velocity", "reference", "activation"]),
    index=st.integers(0, 30),
    value=st.floats() | st.sampled_from([np.nan, np.inf, -1e150, 1e12]),
)
def test_no_value_gets_a_bad_torque_out_or_spoils_the_next_cycle(balancing, field, index, value):
    controller, references = balancing
    start = controller.model.start
    expected = controller.step(start, references).values
    state = RobotState(0.0, start.configuration.copy(), start.velocity.copy())
    given = references
    if field == "time":
        state.time = value
    elif field == "reference":
        com = references.tasks[0]._replace(value=np.full(3, value))
        given = references._replace(tasks=(com, *references.tasks[1:]))
    elif field == "activation":
        com = references.tasks[0]._replace(activation=value)
        given = references._replace(tasks=(com, *references.tasks[1:]))
    else:
        getattr(state, field)[index] = value
    torques, failure = controller.step(state, given)
    assert np.all(np.abs(torques) <= controller.model.joint_data.effort)
    assert failure or np.isfinite(value)
    assert_allclose(controller.step(start, references).values, expected, atol=1e-9)


def test_arrays_of_the_wrong_shape_are_refused(balancing):
    controller, references = balancing
    start = controller.model.start
    with pytest.raises(InputError, match="state has the shapes"):
        controller.step(dataclasses.replace(start, velocity=np.zeros(25)), references)
    with pytest.raises(InputError, match="torques need the shape"):
        controller.step(dataclasses.replace(start, torques=np.zeros(3)), references)
    with pytest.raises(InputError, match="wrenches needs the shape"):
        controller.step(dataclasses.replace(start, wrenches={"left_sole": np.zeros(3)}), references)
    with pytest.raises(InputError, match="references have the shapes"):
        controller.step(start, references._replace(tasks=references.tasks[1:]))


def test_references_that_stop_coming_are_held_at_rest(slider):
    loop = Loop(load_scenario(slider)).run(0.15)
    last, state = loop.references, loop.state
    assert last.tasks[0].velocity > 0.5
    for _ in range(200):
        state = loop.simulator.step(loop.controller.step(state, last).values)
    assert state.configuration == pytest.approx(last.tasks[0].value, abs=1e-4)


def test_a_controller_can_be_used_for_a_second_episode():
    scenario = load_scenario("icub_sit_to_stand")
    first, second = Loop(scenario).run(2.2), Loop(scenario)
    second.controller = first.controller
    assert_allclose(second.run(2.2).torques, first.torques, atol=1e-6)


def test_torques_of_the_wrong_shape_give_the_safe_torque(slider, monkeypatch):
    controller, references = build(slider)
    monkeypatch.setattr(controller, "compute_command", lambda *_: np.zeros(0))
    torques, failure = controller.step(controller.model.start, references)
    assert (torques, "shape (0,)" in failure) == (pytest.approx([2 * 9.81]), True)


class BrokenTask(ComTask):
    def write_rows(self, reference, age):
        raise KeyError("oops")


def test_a_task_that_raises_gives_the_safe_torque(slider):
    controller, references = build(slider, {"tasks.own.type": "test_controller:BrokenTask"})
    torques, failure = controller.step(controller.model.start, references)
    assert (torques, failure) == (pytest.approx([2 * 9.81]), "software fault: KeyError: 'oops'")
