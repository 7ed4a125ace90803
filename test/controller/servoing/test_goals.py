"""Live goals in process: poses, twists and joint trajectories."""

import numpy as np
import pytest
from arm_trials import PANDA, UR5, Arm, draw_pose, send_random_goals
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wbc_controller import (
    FrameTask,
    GoalGenerator,
    InputError,
    JointPath,
    JointTolerances,
    PostureTask,
    Sample,
    TorqueController,
    build_simulator,
    load_robot,
    load_scenario,
)
from wbc_controller.servoing.goals.joint_path import JointSpline
from wbc_controller.trajectories.jerk_limited import JerkLimitedCurve, RateLimits

SERVOED = {"tasks.hand": {"type": "pose", "frame": "tool0", "kp": 10.0}}
CHANGE = np.array([0.5, 0.2, -0.3, 0.4, -0.5, 0.3, 0.6])


def list_hand_references(arm):
    """Return the positions, velocities and accelerations, each of shape (steps, coordinates)."""
    return map(np.array, zip(*(each.tasks[0][:3] for each in arm.references), strict=True))


def assert_smooth(arm, *, max_jerk=80.0):
    """Each rate must explain the change of the one before it, across every switch of goals."""
    values, velocities, accelerations = list_hand_references(arm)
    mean_velocity = (velocities[1:] + velocities[:-1])[:, :3] / 2
    assert_allclose(np.diff(values[:, :3], axis=0) / 0.01, mean_velocity, atol=2e-3)
    assert abs(np.diff(accelerations[:, :3], axis=0)).max() / 0.01 < max_jerk * 1.001


def test_a_straight_move_takes_the_closed_forms_time():
    limits = RateLimits(*np.array([[0.25], [1.0], [10.0]]))
    curve = JerkLimitedCurve(Sample(*np.zeros((3, 1))), limits, goal=np.array([0.5]))
    assert curve.duration == pytest.approx(0.5 / 0.25 + 0.25 / 1 + 1 / 10)


@given(st.integers(0, 10**6))
def test_a_curve_from_any_state_arrives_within_the_limits(seed):
    random, limits = np.random.default_rng(seed), RateLimits(*np.outer([0.5, 3, 80], np.ones(3)))
    start, goal = (
        Sample(*random.uniform(-1, 1, (3, 3)) * [[1], [0.4], [2]]),
        random.uniform(-1, 1, 3),
    )
    curve = JerkLimitedCurve(start, limits, goal=goal)
    times = np.linspace(0, curve.duration + 0.01, 400)
    samples = np.array([curve.sample(time) for time in times])
    assert_allclose(samples[[0, -1]], [start, [goal, 0 * goal, 0 * goal]], atol=1e-9)
    assert (abs(samples[:, 1:]).max(axis=(0, 2)) <= np.array([0.5, 3]) + 1e-9).all()
    assert abs(np.diff(samples[:, 2], axis=0)).max() <= 80 * times[1] + 1e-6


def test_a_generator_needs_no_scenario():
    scenario = load_scenario("arm_teleop")
    robot = load_robot(
        scenario.robot.urdf, start=dict(scenario.start), joints={"*": {"armature": 0.1}}
    )
    tasks = [FrameTask("tool", kp=400), PostureTask(weight=1e-4)]
    controller, simulator = TorqueController(robot, tasks, period=0.002), build_simulator(scenario)
    state = simulator.reset()
    generator = GoalGenerator(controller.task_set, state, linear={"max_speed": 0.1})
    goal = generator.move_to("tool", position={"y": 0.2})
    while not goal.is_done:
        state = simulator.step(controller.step(state, generator.step(state)))
    assert (goal.state, generator.script) == ("succeeded", None)
    assert 2.0 < state.time < 2.3
    assert_allclose(tasks[0].measure()[:3], [0.4887, 0.2, 0.3729], atol=1e-3)


@pytest.mark.parametrize(("source", "changes"), [(PANDA, {}), (UR5, SERVOED)])
def test_a_pose_is_reached_within_a_millimetre_and_the_limits(source, changes):
    arm = Arm(source, changes | {"tasks.hand.max_speed": 0.2}).run(0.2)
    start = arm.hand.measure()
    target = arm.hand.space.add(
        start, Sample(np.array([-0.1, 0.2, 0.1, 0.1, 0, 0.3]), *np.zeros((2, 6)))
    )
    assert arm.finish(arm.servoing.move_to("hand", target.position)).state == "succeeded"
    assert np.linalg.norm(arm.position - target.position[:3]) < 1e-3
    assert arm.hand.compute_distance(target.position) < 0.011
    assert abs([*list_hand_references(arm)][1]).max() == pytest.approx(0.2, rel=0.01)


def test_new_goals_replace_the_old_smoothly():
    arm, random, goals = Arm().run(0.01), np.random.default_rng(0), []
    for _ in range(6):
        goals.append(arm.servoing.move_to("hand", **draw_pose(random)))
        arm.run(0.13)
        goals.append(arm.servoing.move_at("hand", random.uniform(-0.2, 0.2, 6)))
        arm.run(0.07)
    arm.finish(goals[-1])
    assert [goal.state for goal in goals] == 11 * ["cancelled"] + ["succeeded"]
    assert_smooth(arm)


def test_a_repeated_target_is_one_goal_and_a_cancelled_one_brakes():
    arm = Arm()
    goal = arm.servoing.move_to("hand", position=[0.5, 0.4, 0.4])
    assert arm.run(0.5).servoing.move_to("hand", position=[0.5, 0.4, 0.4]) is goal
    goal.cancel()
    before = arm.position
    assert 0.005 < (arm.run(1.0).position - before)[1] < 0.03
    assert (goal.state, abs(arm.state.velocity).max() < 0.01) == ("cancelled", True)


def test_a_pose_out_of_reach_is_aborted_and_the_next_is_reached():
    arm = Arm()
    goal = arm.finish(arm.servoing.move_to("hand", position=[1.5, 0.0, 0.4]))
    assert (goal.state, goal.failure, "out of reach" in goal.reason) == (
        "aborted",
        "off_path",
        True,
    )
    assert abs(arm.run(2.0).state.velocity).max() < 0.01
    assert arm.finish(arm.servoing.move_to("hand", position=[0.45, 0, 0.4])).state == "succeeded"


@pytest.mark.parametrize("rate", [100, 50])
def test_a_twist_hardly_lags_and_stops_with_its_calls(rate):
    arm, lags = Arm(), []
    start = arm.position
    for _ in range(rate):
        goal, last = arm.servoing.move_at("hand", [0, 0.1, 0]), arm.position
        lags.append(0.1 * arm.run(1 / rate).state.time - (arm.position - start)[1])
    assert arm.finish(goal).state == "succeeded"
    assert 0 < max(lags) < 0.005
    assert 0 < np.array(arm.run(0.5).path)[:, 1].max() - last[1] < 0.01


def test_a_twist_in_the_hands_frame_goes_along_its_axes():
    arm = Arm()
    start, axis = arm.position, arm.hand.track_frame().rotation[:, 2].copy()
    for _ in range(50):
        goal = arm.servoing.move_at("hand", [0, 0, 0.1], frame="panda_hand")
        arm.run(0.01)
    arm.finish(goal)
    assert_allclose(arm.position - start, 0.052 * axis, atol=2e-3)


def test_a_blocked_twist_is_aborted_once_and_another_direction_is_taken():
    arm, goals = Arm(), set()
    for _ in range(200):
        goals.add(arm.servoing.move_at("hand", [0.25, 0, 0]))
        arm.run(0.02)
    assert [goal.state for goal in goals] == ["aborted"]
    assert abs(arm.state.velocity).max() < 0.01
    assert arm.servoing.move_at("hand", [-0.1, 0, 0]).state == "executing"


@pytest.mark.parametrize(("source", "changes"), [(PANDA, {}), (UR5, SERVOED)])
def test_a_joint_trajectory_is_followed_after_the_hand_has_moved(source, changes):
    arm = Arm(source, changes)
    arm.finish(arm.servoing.move_to("hand", position=arm.position + np.array([-0.1, 0.1, 0.1])))
    start, first = arm.run(1.0).state.configuration, len(arm.states)
    change, times = CHANGE[: len(start)], np.linspace(0, 4, 41)
    positions = start + np.outer((1 - np.cos(np.pi * times / 4)) / 2, change)
    goal = arm.finish(arm.servoing.follow(JointPath(arm.model.joint_names, times, positions)))
    elapsed = np.array([state.time - arm.states[first].time for state in arm.states[first:]])
    wanted = start + np.outer((1 - np.cos(np.pi * elapsed.clip(max=4) / 4)) / 2, change)
    assert goal.state == "succeeded"
    assert_allclose([state.configuration for state in arm.states[first:]], wanted, atol=0.01)


def test_a_joint_trajectory_takes_over_from_a_moving_hand_and_hands_back():
    arm = Arm().run(0.01)
    pose = arm.servoing.move_to("hand", position=[0.5, 0.4, 0.4])
    end = arm.run(0.4).state.configuration[[0, 3]] + 0.3
    joints = arm.servoing.follow(JointPath(["panda_joint1", "panda_joint4"], [2.0], [end]))
    last = arm.run(0.8).servoing.move_to("hand", position=[0.5, 0.0, 0.4])
    arm.finish(last)
    assert [goal.state for goal in (pose, joints, last)] == ["cancelled", "cancelled", "succeeded"]
    assert_smooth(arm, max_jerk=100)


def test_a_humanoid_moves_an_arm_by_its_joints_and_keeps_its_balance():
    hand = {"type": "position", "frame": "l_hand", "root": "chest", "kp": 40.0, "weight": 0.1}
    arm = Arm("icub_stand", {"tasks.hand": hand})
    goal = arm.finish(arm.servoing.follow(JointPath(["l_shoulder_pitch"], [2.0], [[-1.2]])))
    assert goal.state == "succeeded", goal
    assert arm.controller.tasks["com"].last_error_norm < 0.002


def test_tolerances_abort_a_joint_trajectory():
    unknown = {"simulation.model.payloads.load": {"frame": "panda_hand", "mass": 1.0}}
    for tolerances, failure in (
        (JointTolerances(path={"panda_joint4": 1e-3}), "off_path"),
        (JointTolerances(goal_time=0.1), "off_goal"),
        (JointTolerances(goal={f"panda_joint{n}": 1.0 for n in range(1, 8)}), ""),
    ):
        arm = Arm(PANDA, unknown)
        path = JointPath(arm.model.joint_names, [1.0], [arm.state.configuration + 0.1])
        assert arm.finish(arm.servoing.follow(path, tolerances)).failure == failure


def test_the_spline_passes_its_points_with_their_rates():
    random = np.random.default_rng(0)
    times, rows = np.cumsum(random.uniform(0.1, 1, 5)), random.normal(size=(3, 5, 2))
    present = Sample(*random.normal(size=(3, 2)))
    spline = JointSpline(JointPath(["a", "b"], times, *rows), present)
    assert_allclose([spline.sample(time) for time in times], rows.swapaxes(0, 1), atol=1e-9)
    assert_allclose(spline.sample(0.0), present, atol=1e-9)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ((["panda_joint9"], [1], [[0]]), "Did you mean"),
        ((["panda_joint1"] * 2, [1], [[0, 0]]), "each joint once"),
        ((["panda_joint1"], [1, 1], [[0], [0]]), "must increase strictly"),
        ((["panda_joint1"], [1, 2], [[0]]), "2 rows of 1 numbers"),
        ((["panda_joint1"], [1], [[np.nan]]), "not finite"),
        ((["panda_joint1"], [9], [[3.0]]), "outside its range"),
        ((["panda_joint1"], [0.1], [[1.0]]), "over its speed limit of 2.175"),
        ((["panda_joint1"], [0, 1], [[0.5], [0.6]]), "0.5 rad from the first point"),
        ((["panda_joint1"], [0], [[0.0]]), "needs a time above 0"),
        ((["panda_joint1"], range(20_001), np.zeros((20_001, 1))), "1 to 20000 points"),
    ],
)
def test_a_bad_joint_trajectory_is_refused_and_changes_nothing(path, message):
    arm = Arm()
    goal = arm.servoing.move_to("hand", position=[0.5, 0.1, 0.4])
    with pytest.raises(InputError, match=message):
        arm.servoing.follow(JointPath(*path))
    assert arm.finish(goal).state == "succeeded"


def test_a_bad_pose_or_twist_is_refused():
    servoing = Arm().servoing
    with pytest.raises(InputError, match="needs 3 finite numbers"):
        servoing.move_to("hand", position=[0, np.inf, 0])
    with pytest.raises(InputError, match="Did you mean 'hand'"):
        servoing.move_at("hnd", [0, 0, 0])
    with pytest.raises(InputError, match="moon"):
        servoing.move_at("hand", [0, 0, 0], frame="moon")
    with pytest.raises(InputError, match="over an hour"):
        servoing.move_to("hand", position=[2000, 0, 0.3])
    with pytest.raises(InputError, match=r"panda_joint1 has -2\.8973 to 2\.8973; got 9"):
        servoing.move_to("posture", {"panda_joint1": 9})
    path = JointPath(np.array(["panda_joint1", "panda_joint3"]), [1], [[0, 0]])
    for tolerances in (JointTolerances(goal=0.1), JointTolerances(goal_time=np.nan)):
        with pytest.raises(InputError, match=r"tolerances\.goal"):
            servoing.follow(path, tolerances)
    assert servoing.list_executing() == []


def test_a_partial_target_does_not_resume_a_cancelled_one():
    arm = Arm()
    goal = arm.servoing.move_to("hand", position={"y": 0.4})
    arm.run(0.3)
    goal.cancel()
    arm.finish(arm.servoing.move_to("hand", position={"z": 0.4}))
    assert arm.position[1] < 0.1


def test_a_humanoids_centre_of_mass_takes_only_targets_over_its_feet():
    arm = Arm("icub_stand", {"tasks.hand": {"type": "position", "frame": "l_hand", "weight": 0}})
    with pytest.raises(InputError, match="inside the support polygon"):
        arm.servoing.move_to("com", position={"x": 0.12})
    with pytest.raises(InputError, match="only targets"):
        arm.servoing.move_at("com", [0.1, 0, 0])
    assert arm.finish(arm.servoing.move_to("com", position={"y": 0.04})).state == "succeeded"


@pytest.mark.parametrize(
    "success", [{}, {"there": {"type": "goal_error", "task": "hand", "below": 0.005}}]
)
def test_a_scripted_motion_ends_as_a_goal(success):
    for x, state in ((0.5, "succeeded"), (1.5, "aborted")):
        motion = {"type": "minimum_jerk", "goal": [x, 0, 0.4, 3.1416, 0, 0], "duration": 1.5}
        arm = Arm(PANDA, {"tasks.hand.trajectory": motion, "episode.success": success})
        script = arm.finish(arm.servoing.script)
        assert (script.state, "hand stays 0." in script.reason) == (state, x > 1)
        assert arm.state.time >= 1.5


def test_a_live_goal_ends_the_script_and_its_phases():
    arm = Arm("arm_pick_and_place").run(1.0)
    goal = arm.finish(arm.servoing.move_to("hand", position=[0.5, -0.25, 0.182]))
    arm.run(0.5)
    assert (arm.servoing.script.state, goal.state) == ("cancelled", "succeeded")
    assert (arm.servoing.phase_starts, arm.command.grasps) == ({}, (False,))


def test_random_goals_break_no_limit():
    arm, goals = send_random_goals(60, seed=1)
    assert max(arm.measure_excess()) <= 1
    assert not any(command.failure or command.collision for command in arm.commands)
    assert all(goal.is_done for goal in goals)
