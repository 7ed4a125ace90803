"""A program written against the first release. It passes there too, and is never to be edited."""

import json

import numpy as np
import pytest
from user import STORED, list_arguments, show_arcs

from tcfm_learner import (
    ProcessPool,
    Rollout,
    Score,
    Snapshot,
    Study,
    Trial,
    explain,
    learn,
    measure_compatibility,
    measure_feasibility,
    minimize,
    read_demonstration,
    reproduce,
    run_episode,
    score_episode,
    take_snapshots,
    teach,
    write_demonstration,
    write_starter,
)
from wbc_controller import (
    Command,
    Imu,
    InputError,
    Reference,
    References,
    RobotModel,
    RobotState,
    Scenario,
    WbcError,
    build_controller,
    build_estimator,
    build_servoing,
    build_simulator,
    load_scenario,
)

GOAL = [0.35, 0.25, 0.25]


@pytest.fixture
def arm(tmp_path):
    """Load the stored arm_reach with some changes. It does not follow the shipped one."""
    document = json.loads((STORED / "finished" / "study.json").read_text())["scenario"]
    document["learning"]["optimizer"] = "cmaes"
    (tmp_path / "arm.yaml").write_text(json.dumps(document))
    return lambda changes=None: load_scenario(tmp_path / "arm.yaml", changes)


def test_each_public_name_takes_the_arguments_that_it_took():
    now = list_arguments()
    for name, released in json.loads((STORED / "arguments.json").read_text()).items():
        plain = [argument.strip("*=") for argument in now[name]]
        by_position = [argument.rstrip("=") for argument in released if argument[0] != "*"]
        assert [a.rstrip("=") for a in now[name][: len(by_position)]] == by_position, name
        assert {argument.strip("*=") for argument in released} <= set(plain), name
        required = {argument.lstrip("*") for argument in now[name] if argument[-1] != "="}
        assert required <= {argument.lstrip("*") for argument in released}, name


def test_a_loop_of_ones_own(arm):
    scenario = arm({"tasks.hand.kp": 150})
    assert isinstance(scenario, Scenario)
    assert scenario.tasks["hand"].kp == 150
    robot, controller = build_simulator(scenario), build_controller(scenario)
    state = robot.reset()
    servoing = build_servoing(scenario, state)
    while state.time < 2.0:
        values, failure = command = controller.step(state, servoing.step(state))
        assert isinstance(command, Command)
        assert not failure
        state = robot.step(values)
    assert isinstance(controller.model, RobotModel)
    assert controller.model.joint_names[0] == "base_yaw"
    assert controller.model.track("tool").position.value == pytest.approx(GOAL, abs=2e-3)
    assert len(measure_compatibility(Snapshot.of(controller)).costs) == 2


def test_references_of_ones_own(arm):
    scenario = arm()
    robot, controller = build_simulator(scenario), build_controller(scenario)
    start = state = robot.reset()
    target, rest = np.array([0.36, -0.2, 0.3]), np.zeros_like(start.velocity)
    hand = Reference(target, np.zeros(3), np.zeros(3))
    posture = Reference(start.configuration.copy(), rest, rest, activation=1.0, emphasis=None)
    while state.time < 2.0:
        own = RobotState(state.time, state.configuration, state.velocity)
        state = robot.step(controller.step(own, References(own.time, (hand, posture), ())).values)
    assert controller.model.track("tool").position.value == pytest.approx(target, abs=2e-3)
    broken = RobotState(state.time, np.full_like(start.configuration, np.nan), rest)
    command = controller.step(broken, References(state.time, (hand, posture), ()))
    assert command.failure
    assert np.isfinite(command.values).all()


def test_the_estimator_finds_the_base(tmp_path):
    document = json.loads((STORED / "sit_to_stand" / "study.json").read_text())["scenario"]
    (tmp_path / "icub.yaml").write_text(json.dumps(document))
    truth = build_simulator(load_scenario(tmp_path / "icub.yaml")).reset()
    scenario = load_scenario(tmp_path / "icub.yaml", {"simulation.estimator": True})
    measured = build_simulator(scenario).reset()
    assert isinstance(measured.imu, Imu)
    estimate = build_estimator(scenario).estimate(measured)
    assert estimate.configuration[:3] == pytest.approx(truth.configuration[:3], abs=5e-3)


def test_an_episode_is_run_scored_and_explained(arm):
    scenario = arm({"robot.joints.base_yaw.upper": 0.1})
    rollout = run_episode(scenario)
    assert (rollout.summary.outcome, rollout.joint_names[0]) == ("timeout", "base_yaw")
    assert rollout.torques.shape == (len(rollout.time), len(rollout.joint_names))
    assert rollout.tasks["hand"].reference[-1] == pytest.approx(GOAL)
    _, score, terms = score_episode(scenario, rollout)
    assert isinstance(score, Score)
    assert score.cost == pytest.approx(terms["tracking"] + terms["goal"] + terms["energy"])
    assert explain(scenario, rollout).cause.kind == "joint_limit"
    *_, (time, snapshot) = take_snapshots(scenario, rollout, period=1.0)
    assert time == pytest.approx(2.0)
    assert measure_feasibility(snapshot).gap > 0
    assert 0 < measure_compatibility(snapshot.select("hand", "posture")).nuclear_ratio <= 1


@pytest.mark.parametrize(
    ("task", "trajectory", "goal"),
    [
        ({"type": "own_classes:Height", "frame": "tool"}, {"type": "own_classes:Cosine"}, 0.4),
        ({"type": "own_classes:FirstJoint", "rate": 12.0}, {"type": "minimum_jerk"}, -0.2),
    ],
)
def test_tasks_and_trajectories_of_ones_own(arm, task, trajectory, goal):
    is_own = ":" in trajectory["type"]
    trajectory = trajectory | {"goal": [goal], "seconds" if is_own else "duration": 1.0}
    arrived = {"arrived": {"type": "goal_error", "task": "hand", "below": 0.005, "hold": 0.2}}
    changes = {"tasks.hand": task | {"trajectory": trajectory}, "episode.success": arrived}
    rollout = run_episode(arm(changes | {"learning": {}}))
    record, half_way = rollout.tasks["hand"], np.searchsorted(rollout.time, 0.499)
    assert rollout.summary.outcome == "success"
    assert record.value[-1] == pytest.approx([goal], abs=5e-3)
    assert record.reference[half_way] == pytest.approx((record.value[0] + goal) / 2)
    assert record.priority[half_way] == pytest.approx(0.75 if is_own else 1.0)


def test_controllers_of_ones_own(arm):
    short = {"episode": {"time_limit": 0.2}}
    limp = run_episode(arm(short | {"controller": {"type": "own_classes:Limp"}}))
    assert not limp.torques.any()
    assert limp.com[-1, 2] < limp.com[0, 2] - 0.01
    turning = {"type": "own_classes:Turntable", "speed": 0.3}
    turned = run_episode(arm(short | {"controller": turning, "robot.interface": "velocity"}))
    assert turned.velocity[-1, 0] == pytest.approx(0.3, abs=0.02)


def test_a_study_with_a_cost_a_constraint_and_an_optimizer_of_ones_own(arm, tmp_path):
    own = {
        "learning.costs": {"peak": {"type": "own_classes:Peak", "task": "hand", "weight": 2.0}},
        "learning.constraints": {"roof": {"type": "own_classes:Ceiling", "height": 0.42}},
        "learning.optimizer": "own_classes:Diagonal",
        "learning.budget": 20,
    }
    seen = []
    study = learn(arm(own), tmp_path / "study", on_trial=seen.append)
    assert isinstance(study, Study)
    assert seen == study.trials
    points = [next(iter(trial.parameters.values())) for trial in seen]
    assert [point[2] for point in points] == pytest.approx([0.45, 0.23, 0.31, 0.39, 0.47])
    for trial in seen:
        assert isinstance(trial, Trial)
        peak = Rollout.load(tmp_path / "study" / "rollouts" / f"{trial.number:04d}.npz")
        peak = peak.tasks["hand"].value[:, 2].max()
        assert trial.cost_terms == pytest.approx({"peak": 2 * peak})
        assert trial.margins == pytest.approx({"roof.hand": 0.42 - peak})
    assert (seen[0].feasible, study.best.feasible) == (False, True)


def test_runners_and_resuming(arm, tmp_path):
    unbroken = learn(arm({"learning.budget": 3}), tmp_path / "a", runner=lambda s: run_episode(s))
    with ProcessPool(1) as pool:
        learn(arm({"learning.budget": 2}), tmp_path / "b", runner=pool)
    assert learn(arm({"learning.budget": 3}), tmp_path / "b", resume=True).trials == unbroken.trials
    with pytest.raises(InputError, match=r"tasks\.hand\.kp"):
        learn(arm({"tasks.hand.kp": 50}), tmp_path / "b", resume=True)


def test_minimize():
    def tilted_disc(x):
        return -3 * x[0] - 4 * x[1], [x @ x - 1]

    result = minimize(tilted_disc, -2, 2, [1.5, -1.5], {"type": "cca", "step": 0.1}, 1000, seed=1)
    assert result.parameters == pytest.approx([0.6, 0.8], abs=0.02)
    assert (round(result.cost, 1), result.feasible, result.optimizer) == (-5.0, True, "cca")
    assert result.evaluations <= 1000
    assert result.constraints[0] <= 0


def test_teaching(tmp_path):
    shown = show_arcs()
    write_demonstration(tmp_path / "first.csv", shown[0])
    first = read_demonstration(tmp_path / "first.csv")
    assert first.frames["tool"] == pytest.approx(shown[0].frames["tool"], abs=1e-5)
    assert first.context == {"height": 0.3}
    lesson = teach([first, *shown[1:]], "promp")
    lesson.save(tmp_path / "model")
    motion = reproduce(tmp_path / "model", {"height": 0.33}, duration=2.0)
    assert motion.values["tool"][:, 2] == pytest.approx(0.33, abs=5e-3)
    assert (motion.time[-1], motion.warnings) == (pytest.approx(2.0), [])


def test_a_starter(tmp_path):
    starter = write_starter("package://wbc_tcfm/urdf/arm.urdf", tmp_path / "new.yaml")
    assert starter.warnings == []
    assert load_scenario(tmp_path / "new.yaml", {"tasks.posture.kp": 20}).tasks["posture"].kp == 20


def test_bad_input_says_where_and_why(tmp_path):
    text = (STORED / "reach.yaml").read_text().replace("80.0", "-1.0")
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(WbcError) as caught:
        load_scenario(tmp_path / "bad.yaml")
    error = caught.value
    assert isinstance(error, InputError)
    assert (error.source, error.key) == (str(tmp_path / "bad.yaml"), "tasks.hand.kp")
    assert "-1" in error.cause
