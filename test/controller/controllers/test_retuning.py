"""Changes to a running controller and to running motions, without ROS."""

import numpy as np
import pytest
from helpers import Loop, draw_state
from numpy.testing import assert_allclose, assert_array_equal

from wbc_controller import InputError, RobotState, build_controller, build_servoing, load_scenario
from wbc_controller.ros.parameters.declarations import (
    change_live,
    find_owner,
    list_declarations,
    list_values,
    read_values,
    spell_out_joints,
)
from wbc_controller.scenario import build_model, build_plan, override, retune_controller


class Live:
    """A scenario as a node holds it."""

    def __init__(self, name, changes=None):
        self.loaded = load_scenario(name, changes)
        self.model = build_model(self.loaded)
        self.scenario = spell_out_joints(self.loaded, self.model)
        self.declarations = list_declarations(self.scenario, self.model)

    def change(self, given):
        values = read_values(self.scenario, given)
        return change_live(self.scenario, values, self.model, self.declarations)


@pytest.fixture(scope="module")
def icub():
    own = {"tasks.push": {"type": "wrench", "contact": "left_sole", "weight": 1e-6}}
    return Live("icub_sit_to_stand", own | {"tasks.spin": {"type": "momentum", "weight": 0.1}})


@pytest.mark.parametrize("seed", range(3))
def test_a_retuned_controller_is_one_that_was_built_with_those_values(icub, seed):
    random, values = np.random.default_rng(seed), list_values(icub.scenario)
    changes = {"controller.fallback": None, "contacts.left_sole.max_force": 150.0}
    for path, declaration in icub.declarations.items():
        is_number = declaration.is_numeric and values[path] is not None
        if is_number and declaration.is_live and find_owner(path) == "controller":
            changes[path] = (np.array(values[path]) * random.uniform(0.6, 0.9)).tolist()
    assert len(changes) > 140
    changed, _ = icub.change(changes)
    retuned, built = build_controller(icub.loaded), build_controller(changed)
    references = build_servoing(icub.loaded, icub.model.start).step(icub.model.start)
    state = draw_state(icub.model, seed, spread=0.02, speed=0.3, tumble=False)
    before = retuned.step(state, references).values
    retune_controller(retuned, changed)
    retuned.reset()
    torques, failure = retuned.step(state, references)
    assert not failure
    assert_array_equal(torques, built.step(state, references).values)
    assert np.abs(torques - before).max() > 0.1
    for part in ("matrix", "lower", "upper"):
        assert_array_equal(*(getattr(c.problem.inequalities, part) for c in (retuned, built)))


@pytest.mark.parametrize(
    ("bad", "advice"),
    [
        ({"robot.joints.l_knee.lower": 3.0}, "must be below upper"),
        ({"contacts.left_sole.weight": 5.0}, "between rigid and soft"),
    ],
)
def test_a_refused_retune_changes_nothing(icub, bad, advice):
    controller = build_controller(icub.loaded)
    changed, _ = icub.change({"tasks.com.kp": 1.0, "robot.joints.r_knee.effort": 1.0} | bad)
    with pytest.raises(InputError, match=advice):
        retune_controller(controller, changed)
    assert controller.task_set.tasks["com"].settings.kp == 60
    assert_array_equal(controller.model.joint_data.effort, icub.model.joint_data.effort)
    assert_array_equal(controller.model.joint_data.lower, icub.model.joint_data.lower)


@pytest.mark.parametrize("path", ["tasks.chest.weight", "contacts.left_thigh.weight"])
def test_a_changed_weight_ramps(path):
    scenario = load_scenario("icub_sit_to_stand")
    loop = Loop(scenario).run(0.05)
    block = [b for b in loop.controller.problem.blocks if path.startswith(b.name)][-1]
    before = block.weight[0]
    retune_controller(loop.controller, override(scenario, {path: 100 * before}))
    weights = np.array([block.weight[0] for _ in loop.cycles(0.9)])
    assert (weights[0], weights[-1]) == pytest.approx((before, 100 * before))
    assert (weights[1:] / weights[:-1]).max() < 1.3


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"tasks.com.kp": 70}, {"tasks.com.kp": 70.0}),
        ({"tasks.com.weight": "1e-05"}, {"tasks.com.weight": 1e-5}),
        ({"tasks.com.trajectory.goal": "[0, 0, 0.5]"}, {"tasks.com.trajectory.goal": [0, 0, 0.5]}),
        ({"tasks.com.trajectory.goal.2": 0.5}, {"tasks.com.trajectory.goal": [0.02, 0, 0.5]}),
        ({"controller.fallback": "null"}, {"controller.fallback": None}),
        ({"robot.joints.?_knee.effort": 9}, {f"robot.joints.{s}_knee.effort": 9.0 for s in "lr"}),
        ({"tasks.com.kp": 60, "controller.period": "5e-3"}, {}),
    ],
)
def test_values_mean_what_the_user_typed(icub, given, meant):
    _, changes = icub.change(given)
    assert changes == meant
    assert not any(type(value) is int for value in changes.values())


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"tasks.com.kp": -1.0}, "tasks.com.kp: should be greater than or equal to 0; got -1"),
        ({"tasks.com.kp": float("nan")}, "finite"),
        ({"tasks.com.kp": True}, "valid number"),
        ({"tasks.com.kp": "stiff"}, "valid number"),
        ({"tasks.com.kq": 1.0}, "Did you mean 'kp'?"),
        ({"controller.period": 0.002}, "controller.period: is read-only"),
        ({"tasks.chest.frame": "head"}, "read-only"),
        ({"tasks.com.trajectory.waypoints.extra": [0.0, 0.0, 0.4]}, "read-only"),
        ({"robot.joints.l_knee.armature": 1.0}, "read-only"),
        ({"robot.joints.l_nee.effort": 1.0}, "Did you mean 'l_knee'?"),
    ],
)
def test_bad_changes_are_refused_with_the_reason(icub, given, advice):
    with pytest.raises(InputError) as refusal:
        icub.change(given)
    assert advice in str(refusal.value)


def test_a_changed_motion_fades_in_smoothly_and_ends_at_the_new_goal():
    turn = {"type": "pose", "frame": "tool"}
    turn["trajectory"] = {"type": "spline", "relative": True, "goal": [0.1] * 6, "duration": 1.5}
    scenario = load_scenario("arm_reach", {"tasks.hand": turn, "learning": {}})
    start = build_model(scenario).start
    servoing, step, samples = build_servoing(scenario, start), 1e-3, []
    for cycle in range(2500):
        if cycle in (500, 800):  # The second change comes while the first still fades.
            goal = [-0.1, 0.2, cycle / 4000, 0.5, -0.3, 0.2]
            changed = override(scenario, {"tasks.hand.trajectory.goal": goal})
            servoing.retune(build_plan(changed), 1.0)
        state = RobotState(cycle * step, start.configuration, start.velocity)
        samples.append(servoing.step(state).tasks[0])
    space = servoing.situation.task_set.tasks["hand"].space
    values, velocities, accelerations, *_ = map(np.array, zip(*samples, strict=True))
    travel = np.array([space.subtract(*pair) for pair in zip(values[2:], values[:-2], strict=True)])
    assert_allclose(travel / (2 * step), velocities[1:-1], atol=1e-3)
    smooth = np.abs(np.arange(1, 2499) - 1500) > 1  # A spline's acceleration steps at its end.
    change = (velocities[2:] - velocities[:-2]) / (2 * step)
    assert_allclose(change[smooth], accelerations[1:-1][smooth], atol=0.03)
    assert_allclose(values[-1], build_servoing(changed, start).situation.motions["hand"].goal)


def test_a_changed_phase_begins_by_its_new_condition():
    scenario = load_scenario("icub_sit_to_stand")
    loop = Loop(scenario).run(0.1)
    loop.servoing.retune(build_plan(override(scenario, {"phases.unload_bench.when.above": 0.2})), 1)
    assert loop.run(0.3).servoing.phase_starts == {"unload_bench": 0.2}
