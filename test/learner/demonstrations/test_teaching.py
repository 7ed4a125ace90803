"""Taught models, and the robots that follow them."""

import json
import runpy

import numpy as np
import pairing
import pytest
from helpers import DATA, ROOT, Loop, draw_state
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from scipy.stats import multivariate_normal

from tcfm_learner import Demonstration, reproduce, run_episode, score_episode, teach
from tcfm_learner.demonstrations.preparation import prepare
from wbc_controller import InputError, build_controller, build_servoing, load_scenario
from wbc_controller.scenario import build_model, build_plan, override
from wbc_controller.trajectories.taught import load_taught
from wbc_controller.trajectories.taught.mixture import Mixture

SYNTHETIC = runpy.run_path(ROOT / "examples" / "synthetic_demonstrations.py")
KINDS = ("gmr", "promp")
TIME = np.linspace(0.0, 2.0, 101)
DONE = 10 * (TIME / 2) ** 3 - 15 * (TIME / 2) ** 4 + 6 * (TIME / 2) ** 5
DETOURS = np.linspace(-0.03, 0.03, 5)


def reach(length, detour=0.0, shift=0.0):
    """Sideways it is careless midway, and in height it never is."""
    path = np.column_stack([length * DONE, detour * np.sin(np.pi * DONE), 0.2 * DONE**2])
    return Demonstration(TIME, {"hand": path + shift}, {"length": length})


@pytest.fixture(scope="module", params=KINDS)
def model(request):
    shown = [reach(length, detour) for length in (0.3, 0.5, 0.7) for detour in DETOURS]
    return teach(shown, request.param).model


def test_regression_is_the_conditional_of_the_joint_gaussians():
    random = np.random.default_rng(0)
    means, roots = random.normal(size=(3, 4)), random.normal(size=(3, 4, 4))
    joint, shares, given = roots @ roots.swapaxes(1, 2), [0.5, 0.3, 0.2], np.array([0.3, -0.2])
    mixture = Mixture(
        shares=shares,
        centres=means[:, :2],
        widths=joint[:, :2, :2],
        means=means[:, 2:],
        slopes=joint[:, 2:, :2] @ np.linalg.inv(joint[:, :2, :2]),
        factors=np.zeros((3, 2, 0)),
        variances=np.zeros((3, 2)),
    )
    grid = np.stack(np.meshgrid(*2 * [np.linspace(-15, 15, 601)]), axis=-1).reshape(-1, 2)
    points = np.hstack([np.tile(given, (len(grid), 1)), grid])
    density = sum(
        map(lambda s, m, c: s * multivariate_normal(m, c).pdf(points), shares, means, joint)
    )
    (weights,), (parts,) = mixture.regress(given[None])
    assert_allclose(weights @ parts, density @ grid / density.sum(), atol=1e-3)


def test_a_new_context_gets_its_motion_and_low_spread_gets_high_priority(model):
    motion = reproduce(model, {"length": 0.4})
    truth = prepare([reach(0.4).clean()]).coordinates[0]
    assert np.abs(motion.values["hand"] - truth).max() < 0.006
    assert motion.deviations["hand"][100, 1] == pytest.approx(DETOURS.std(), rel=0.1)
    priorities = motion.priorities["hand"]
    assert priorities[100, 1] < 0.1 < 0.9 < min(*priorities[[0, -1], 1], *priorities[:, 2])
    assert motion.warnings == []


def test_a_via_point_is_passed_at_full_priority_and_leaves_the_ends(model):
    via = {"motion": "Hand", "phase": 0.5, "point": [0.2, 0.025, 0.08]}
    plain, bent = (reproduce(model, {"length": 0.4}, via=points) for points in ([], [via]))
    assert_allclose(bent.values["hand"][99:101].mean(axis=0), via["point"], atol=2e-4)
    assert_allclose(bent.values["hand"][[0, -1]], plain.values["hand"][[0, -1]], atol=2e-3)
    assert bent.priorities["hand"][100].min() > 0.99
    if model.kind == "promp":  # All of the detour follows, in the shape in which it was shown.
        expected = 0.025 * np.sin(np.pi * plain.values["hand"][:, 0] / 0.4)
        assert_allclose(bent.values["hand"][:, 1], expected, atol=2e-3)


def test_priorities_do_not_depend_on_the_origin():
    near, far = (
        reproduce(teach([reach(0.5, detour, shift) for detour in DETOURS], "promp").model)
        for shift in (0.0, 40.0)
    )
    assert_allclose(far.priorities["hand"], near.priorities["hand"], atol=1e-6)


def test_waiting_and_pace_are_not_mistaken_for_spread():
    path, shown = reach(0.5).frames["hand"], []
    for before, after, pace in [(0.1, 3.0, 0.8), (2.0, 0.5, 1.0), (0.7, 0.7, 1.25)]:
        time = np.arange(0.0, before + 2 + after, 0.01)
        warped = 2 * np.clip((time - before) / 2, 0, 1) ** pace
        frames = {"hand": np.column_stack([np.interp(warped, TIME, axis) for axis in path.T])}
        shown.append(Demonstration(time, frames))
    motion = reproduce(teach(shown, "promp").model)
    assert motion.time[-1] == pytest.approx(2.0, rel=0.1)
    assert motion.deviations["hand"].max() < 0.006
    assert_allclose(motion.values["hand"][[0, -1]], path[[0, -1]], atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_turn_goes_on_smoothly_through_half_a_turn_and_a_whole_one(kind):
    turns = Rotation.from_rotvec(np.outer(7.0 * DONE, [0, 0, 1])) * Rotation.from_rotvec([3, 0, 0])
    shown = Demonstration(TIME, {"hand": np.hstack([np.zeros((101, 3)), turns.as_quat()])})
    learned = Rotation.from_quat(reproduce(teach([shown], kind).model).values["hand"][:, 3:])
    steps = (learned[1:] * learned[:-1].inv()).as_rotvec()
    assert_allclose(steps.sum(axis=0), [0, 0, 7.0], atol=0.05)
    assert np.abs(steps).max() < 0.09


@pytest.mark.parametrize("kind", KINDS)
def test_two_arms_turn_a_bar_of_a_width_that_was_left_out(tmp_path, kind):
    shown, context = SYNTHETIC["make_rotations"]()[::3], {"width": 0.35, "direction": "clockwise"}
    teach([each for each in shown if each.context != context], kind).save(tmp_path)
    changes = {"taught.rotate": {"model": str(tmp_path), "context": context}}
    rollout = run_episode(load_scenario("dual_arm_rotate", changes))
    assert (rollout.summary.outcome, rollout.summary.violations) == ("success", {})
    ends = [rollout.tasks[name].value[-1, :3] for name in ("left", "right")]
    assert_allclose(ends, [[0.62, 0, 0.55 + 0.175], [0.62, 0, 0.55 - 0.175]], atol=0.02)
    assert rollout.tasks["grip"].priority.min() > 0.49  # Half of 1, as `priority` starts at a half.
    assert rollout.tasks["left"].priority[0] < 0.3 < 0.45 < rollout.tasks["left"].priority[-1]


def test_taught_priorities_keep_the_grip_better_when_the_joints_are_too_slow():
    def measure_slip(priorities):
        changes = {"robot.joints.*.velocity": 0.35, "taught.rotate.priorities": priorities}
        return run_episode(load_scenario("dual_arm_rotate", changes)).tasks["grip"].error.max()

    assert measure_slip("equal") > 1.1 * measure_slip("spread") > 2 * measure_slip("precision")


def test_the_icub_wipes_a_board_at_an_angle_that_was_not_taught():
    scenario = load_scenario("icub_wipe")
    tilt, rollout = scenario.taught["wipe"].context["tilt"], run_episode(scenario)
    taught = load_taught(ROOT / "config" / "taught" / "wipe")
    assert min(abs(context["tilt"] - tilt) for context in taught.contexts) > 0.15
    assert (rollout.summary.outcome, rollout.summary.violations) == ("success", {})
    path = rollout.tasks["hand"].value[150:] - [0.23, 0.1, 0.7]
    assert np.ptp(path @ [-np.sin(tilt), 0, np.cos(tilt)]) < 0.01 < 0.08 < np.ptp(path[:, 1])
    assert_allclose(rollout.tasks["press"].value[200:, -1], 5.0, atol=0.5)
    generated = teach(SYNTHETIC["make_wipes"](), "promp").model
    assert_allclose(
        taught.mixture.means, generated.mixture.means, atol=1e-5, err_msg="`make taught`"
    )


def test_the_references_are_smooth_and_a_new_context_fades_in():
    scenario = load_scenario("dual_arm_rotate")
    servoing = build_servoing(scenario, build_model(scenario).start)
    motion = servoing.situation.motions["left"]
    times = np.linspace(0.0, motion.end_time, 2001)
    position, velocity = (np.array([motion.sample(t)[i][:3] for t in times]) for i in (0, 1))
    assert_allclose(np.gradient(position, times, axis=0), velocity, atol=2e-3)
    servoing.retune(build_plan(scenario), 1.0)
    assert servoing.situation.motions["left"] is motion
    servoing.retune(build_plan(override(scenario, {"taught.rotate.context.width": 0.32})), 1.0)
    assert servoing.situation.motions["left"].goal[2] == pytest.approx(
        motion.goal[2] - 0.05, abs=0.01
    )


def test_the_costs_of_refinement_follow_their_formulas():
    scenario = load_scenario("dual_arm_rotate")
    rollout = run_episode(scenario)
    time = rollout.time
    rollout.tasks["grip"].error[:], rollout.tasks["left"].goal_error[-1] = 0.02, 0.03
    for name in ("left", "right"):
        rollout.tasks[name].value[:, :3] = np.outer(time, [0.1, 0.0, 0.2])
    rollout.velocity[:] = np.outer(time**2, np.r_[150.0, 200.0, np.zeros(12)])
    forms = ("f1", "f2", "f3", "f4")
    costs = {f: {"type": "refinement", "form": f, "track": "grip", "goal": "left"} for f in forms}
    terms = score_episode(override(scenario, {"learning.costs": costs}), rollout).terms
    assert list(terms.values()) == pytest.approx([12 / 2, 5 / 2, 15 / 3, 10 / 3], rel=5e-3)


def solve_bayesian(seed, tasks, **settings):
    """Return each task's rows, the accelerations, and the mass matrix at a random state."""
    changes = {"tasks": tasks, "controller": {"type": "bayesian", **settings}, "episode": {}}
    changes |= {"robot.interface": "effort", "robot.joints.*.effort": 1e6}
    controller = build_controller(load_scenario("dual_arm_carry", changes))
    model, references = controller.model, controller.task_set.make_holding_references()
    torques = controller.step(draw_state(model, seed), references).values
    rows = [task.rows for task in controller.task_set.tasks.values()]
    return rows, np.linalg.solve(model.mass_matrix, torques - model.bias), model.mass_matrix


@pytest.mark.parametrize("carry", ["posterior", "published"])
@pytest.mark.parametrize("prior", ["identity", "inertia"])
def test_a_primitive_of_vanishing_variance_has_strict_priority(prior, carry):
    hand = {"type": "pose", "frame": "left_tool", "weight": 1e9}
    posture = {"type": "posture", "joints": ["left_*"]}
    settings = {"prior": prior, "carry": carry, "prior_variance": 1.0}
    (first,), alone, mass_matrix = solve_bayesian(0, {"hand": hand}, **settings)
    metric = np.linalg.inv(mass_matrix) if prior == "inertia" else np.eye(14)
    inverse = metric @ first.matrix.T @ np.linalg.inv(first.matrix @ metric @ first.matrix.T)
    assert_allclose(alone, inverse @ first.target, atol=1e-5)

    (first, second), both, _ = solve_bayesian(0, {"hand": hand, "posture": posture}, **settings)
    assert_allclose(first.matrix @ both, first.target, atol=1e-5)
    misses = [np.linalg.norm(second.matrix @ x - second.target) for x in (both, alone)]
    assert misses[0] < misses[1] - 1e-3


def test_the_posterior_is_the_weighted_optimum_in_any_order():
    tasks = {
        "hand": {"type": "pose", "frame": "left_tool", "weight": 30.0},
        "grip": {"type": "pose", "frame": "right_tool", "root": "left_tool", "weight": 2.0},
        "posture": {"type": "posture", "weight": 0.5},
    }
    for order in (tasks, dict(reversed(tasks.items()))):
        rows, accelerations, _ = solve_bayesian(1, order, prior_variance=4.0)
        hessian = np.eye(14) / 4 + sum(r.matrix.T * r.weight @ r.matrix for r in rows)
        optimum = np.linalg.solve(hessian, sum(r.matrix.T * r.weight @ r.target for r in rows))
        assert_allclose(accelerations, optimum, atol=1e-8)


def test_separately_taught_hands_perform_a_pairing_that_was_never_shown(tmp_path):
    tree = pairing.write_tree(tmp_path)
    shown = pairing.show(tree, np.random.default_rng(0), [("mid", "high"), ("high", "mid")], 6)
    taught = pairing.teach_each_hand(shown, tmp_path)
    assert max(pairing.perform(tree, taught, ("high", "high"))) < 0.015


@pytest.mark.skipif(
    not (DATA / "robotasks").is_dir(), reason="RoboTasks9 is not beside the project"
)
def test_a_real_demonstration_that_was_left_out_is_predicted_as_well_as_by_the_mean():
    poses = np.load(DATA / "robotasks" / "pouring.npy") * np.repeat([0.01, 1.0], [3, 4])
    shown = [Demonstration(np.arange(1000) / 100, {"hand": each}).clean() for each in poses]
    truth, *others = (prepare([each]).coordinates[0, :, :3] for each in shown)
    learned = reproduce(teach(shown[1:], "promp").model).values["hand"][:, :3]
    assert np.abs(learned - truth).mean() < 1.2 * np.abs(np.mean(others, axis=0) - truth).mean()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d | {"format_version": 2}, "format_version: got 2; .* version 1"),
        (lambda d: d | {"kind": "gmr"}, "is damaged: .* should map 2 inputs to 3 outputs"),
        (lambda d: d | {"mixture": d["mixture"] | {"shares": [-1.0]}}, "mixture: is damaged"),
        (lambda d: d | {"mixture": d["mixture"] | {"centres": "x"}}, "mixture.centres: is damaged"),
        (lambda d: d | {"durations": [1.0]}, "is damaged: .* positive duration"),
        (lambda d: [d], "format_version: got None"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(tmp_path, damage, message):
    document = json.loads((ROOT / "config" / "taught" / "wipe" / "model.json").read_text())
    (tmp_path / "model.json").write_text(json.dumps(damage(document)))
    with pytest.raises(InputError, match=f"model.json: {message}"):
        load_taught(tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"taught.rotate.model": "absent"}, "taught.rotate.model: cannot read"),
        ({"taught.rotate.context.direction": "up"}, "context.direction: unknown value 'up'"),
        ({"tasks.left.frame": "left_hand"}, "tasks.left.trajectory.motion: .* Did you mean"),
        ({"tasks.left.type": "orientation"}, "is for a position or pose task"),
        ({"taught": {}}, "tasks.left.trajectory.model: is required"),
    ],
)
def test_a_scenario_that_does_not_fit_its_model_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Loop(load_scenario("dual_arm_rotate", changes))


def test_other_units_are_noticed(caplog):
    time = np.linspace(0.0, 2.0, 50)
    path = np.outer(time, [0.1, 0.2, 0.3])
    teach([Demonstration(time, {"hand": 1000 * path})], "promp")
    assert "600 m from the origin" in caplog.text
    with pytest.raises(InputError, match=r"lasts 2e\+09 s"):
        teach([Demonstration(1e9 * time, {"hand": path})])
