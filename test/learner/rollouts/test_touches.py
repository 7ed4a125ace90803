"""Solid links, and the judgement of an episode on the real geometry."""

import hashlib
import json

import numpy as np
import pytest
import trimesh
from helpers import check_meshes, needs_gazebo
from toy_robots import load_pincer, make_fork, write_mesh

from tcfm_learner import explain, run_episode, score_episode
from tcfm_learner.costs import Score
from tcfm_learner.optimizers.surrogates import label_failure
from tcfm_learner.report.aftermath import add_aftermath
from tcfm_learner.report.reader import make_view
from wbc_controller import InputError, load_scenario
from wbc_controller.model.collisions.inspection import Motion
from wbc_controller.scenario import build_inspector, documents, list_scenarios
from wbc_controller.scenario.collision_warnings import find_start_touches

SIMULATORS = ["mujoco", pytest.param("gazebo", marks=needs_gazebo)]
CARELESS = {"collisions.clearance": None}
WALL = {"shape": "box", "size": [0.02, 1.0, 1.0], "position": [0.0, 0.0, 0.5]}


def inspect(scenario, lefts, period=0.01, speeds=0.0, is_in_use=True):
    """Judge a made-up motion of the pincer's left link. The right one is at 0.3."""
    poses = np.column_stack([lefts, np.full(len(lefts), 0.3)])
    velocities = np.zeros_like(poses)
    velocities[:, 0] = speeds
    in_use = np.full((len(scenario.contacts), len(lefts)), is_in_use, bool).T
    motion = Motion(period * np.arange(len(lefts)), poses, velocities, in_use)
    return build_inspector(scenario).inspect(motion)


def test_the_least_distance_the_time_and_the_depth_are_the_closed_forms(tmp_path):
    scenario = load_pincer(tmp_path)
    clear = inspect(scenario, [-0.3, 0.0, 0.13, 0.1])
    assert (clear.self_clearance, clear.touches) == (pytest.approx(0.07, abs=5e-4), [])
    (touch,) = (found := inspect(scenario, [0.1, 0.19, 0.205, 0.23, 0.21, 0.0])).touches
    assert (touch.part, touch.other, touch.against) == ("left", "right", "self")
    assert [touch.time_s, touch.depth_m, found.self_clearance] == pytest.approx([0.02, 0.03, -0.03])


def test_a_mesh_counts_by_its_triangles_and_a_link_inside_one_is_found(tmp_path):
    fork = load_pincer(tmp_path, version=1, right=write_mesh(tmp_path, make_fork()))
    in_pocket = inspect(fork, np.linspace(-0.3, 0.31, 50))
    assert (in_pocket.self_clearance, in_pocket.touches) == (pytest.approx(0.02, abs=5e-4), [])
    crate = write_mesh(tmp_path, trimesh.creation.box([0.3] * 3), "crate.stl")
    assert inspect(load_pincer(tmp_path, version=1, right=crate), [0.3]).self_clearance < -0.1


def test_a_wall_between_two_sparse_samples_is_not_missed(tmp_path):
    scenario = load_pincer(tmp_path, {"scene.objects.wall": WALL})
    (touch,) = inspect(scenario, [-0.1, 0.1], period=0.1).touches
    assert (touch.other, touch.time_s) == ("wall", pytest.approx(0.025, abs=0.006))


def test_an_object_counts_from_when_it_appears_and_where_it_has_moved(tmp_path):
    late = WALL | {"appears": 0.5, "velocity": [-1.0, 0.0, 0.0]}
    scenario = load_pincer(tmp_path, {"scene.objects.wall": late})
    (touch,) = inspect(scenario, [0.0] * 40 + [-0.305] * 60).touches
    assert touch.time_s == pytest.approx(0.75)


def test_a_contact_or_an_allowance_declares_only_its_own_touch(tmp_path):
    post = WALL | {"size": [0.02] * 3, "position": [0.0, 0.0, 0.555]}
    table = WALL | {"size": [0.2, 0.2, 0.1], "position": [-0.3, 0.0, 0.401]}
    scene = {"scene.objects": {"post": post, "table": table}}
    foot = {"type": "point", "frame": "left", "position": [0.0, 0.0, -0.04]}

    def list_touched(changes):
        return [
            t.other for t in inspect(load_pincer(tmp_path, scene | changes), [-0.3, 0.0]).touches
        ]

    assert list_touched({}) == ["table", "post"]
    assert list_touched({"contacts.foot": foot}) == ["post"]
    assert list_touched({"collisions.allowed": {"l*": ["post"]}}) == ["table"]
    with pytest.raises(InputError, match=r"collisions\.allowed\.left: .* Did you mean 'post'"):
        list_touched({"collisions.allowed": {"left": ["pots"]}})


def test_a_contact_declares_only_the_stays_in_which_it_is_active(tmp_path):
    tip = {"type": "point", "frame": "left", "position": [0.06, 0.0, 0.0]}
    scenario = load_pincer(tmp_path, {"scene.objects.wall": WALL, "contacts.tip": tip})
    twice = [-0.3, -0.065, -0.065, -0.065, -0.3, -0.3, -0.065, -0.3]
    (touch,) = inspect(scenario, twice, is_in_use=[0, 0, 1, 0, 0, 0, 0, 0]).touches
    assert (touch.part, touch.other, touch.time_s) == ("tip", "wall", pytest.approx(0.06))
    assert inspect(scenario, twice, is_in_use=[0, 0, 1, 0, 0, 0, 1, 0]).touches == []


def test_a_bounce_between_two_samples_is_a_touch_and_a_turn_before_the_wall_is_none(tmp_path):
    scenario = load_pincer(tmp_path, {"scene.objects.wall": WALL})
    path, speeds = np.array([-0.074, -0.064, -0.063]), [1.0, 1.0, -0.5]
    (touch,) = inspect(scenario, path, speeds=speeds).touches
    assert (touch.time_s, touch.depth_m < 1e-4) == (pytest.approx(0.02), True)
    assert inspect(scenario, path - 0.007, speeds=speeds).touches == []


@pytest.mark.parametrize("height", [0.3945, 0.396, 0.398])
def test_a_hand_that_only_taps_a_ball_is_caught(height):
    ball = {"shape": "sphere", "size": [0.05], "position": [0.42, 0.0, height]}
    changes = {"scene.objects.ball": ball, "collisions.objects": []}
    assert "collision.scene" in run_episode(load_scenario("arm_reach", changes)).summary.violations


def test_a_tool_is_watched_against_the_link_beyond_its_joint():
    bar = {
        "shape": "box",
        "size": [0.12, 0.02, 0.02],
        "frame": "wrist",
        "position": [0.06, 0, 0.03],
    }
    held = {"scene.robot_shapes.bar": bar}
    assert find_start_touches(load_scenario("arm_reach", held)) == []
    (touch,) = find_start_touches(
        load_scenario("arm_reach", held | {"start.joints.wrist_pitch": 1.95})
    )
    assert (touch.part, touch.other) == ("bar", "forearm")


@pytest.mark.parametrize("simulator", SIMULATORS)
@pytest.mark.parametrize("is_mesh", [False, True])
@pytest.mark.parametrize("against", ["self", "scene"])
def test_a_solid_link_is_stopped_and_the_trial_is_infeasible(tmp_path, simulator, is_mesh, against):
    changes = CARELESS | {"simulation.simulator": simulator, "episode.time_limit": 1.2}
    changes |= {"controller.on_collision": "ignore"}
    changes |= {"scene.objects.wall": WALL} if against == "scene" else {}
    cube = {"left": write_mesh(tmp_path, trimesh.creation.box([0.1] * 3))} if is_mesh else {}
    scenario = load_pincer(tmp_path, changes, **cube)
    rollout, score, _ = score_episode(scenario, run_episode(scenario))
    left, right = rollout.configuration[-1]
    assert (right - 0.1 if against == "self" else -0.06) - left == pytest.approx(0, abs=0.003)
    assert (rollout.summary.outcome, score.feasible) == ("success", False)
    assert 0 < score.excesses[f"collision.{against}"] == score.penetration < 0.01
    cause = explain(scenario, rollout).cause
    assert (cause.kind, cause.subjects) == (
        "collision",
        ["left", "right" if against == "self" else "wall"],
    )


def test_format_1_passes_through_and_keeps_its_rank_but_gets_the_figure_and_a_warning(
    tcfm, tmp_path
):
    load_pincer(tmp_path, version=1)
    result = tcfm("run", "toy.yaml", "--json")
    assert (result.json["feasible"], result.json["violations"], result.json["margins"]) == (
        True,
        {},
        {},
    )
    assert result.json["self_clearance_m"] == pytest.approx(-0.1, abs=1e-3)
    assert "warning: left touches right at 0.7" in result.err
    assert tcfm("run", "toy.yaml", "--set=version=2", "--json").json["self_clearance_m"] > 0.009


def test_check_and_learn_refuse_a_start_that_interpenetrates_unless_it_is_format_1(tcfm, tmp_path):
    for version, status in ((2, 2), (1, 0)):
        load_pincer(tmp_path, version=version)
        (tmp_path / "bad.yaml").write_text("extends: toy.yaml\nstart: {joints: {a: 0.23}}")
        result = tcfm("check", "bad.yaml")
        assert result.status == status == tcfm("learn", "bad.yaml", "--budget=1").status
        assert "left is 30.0 mm inside right" in result.err + result.out


def test_a_study_shuns_the_cheaper_trial_that_touches_and_its_report_names_it(tcfm, tmp_path):
    load_pincer(tmp_path)
    study = tcfm("learn", "toy.yaml", "--set=collisions.clearance=null", "--out=s", "--json").json
    (touch,) = study["trials"][0]["touches"]
    assert (study["trials"][0]["feasible"], study["best"]["feasible"]) == (False, True)
    assert study["best"]["self_clearance_m"] > 0
    named = (
        f"{touch['time_s']:.2f} s: left touches right, up to {1e3 * touch['depth_m']:.1f} mm deep"
    )
    assert named in (tmp_path / "s" / "report.html").read_text()


def test_the_default_optimiser_is_told_that_a_deeper_touch_is_worse():
    scores = [Score("success", 1.0, False, 0.0, {"collision.self": d}) for d in (1e-4, 1e-3, 0.05)]
    labels = [label_failure(score, is_success=False) for score in scores]
    assert 0.5 < labels[0] < labels[1] < labels[2] < 1


def test_the_judge_and_a_check_of_the_bare_meshes_agree_on_the_original_sit_to_stand(tmp_path):
    (tmp_path / "old.yaml").write_text("version: 1\nextends: icub_sit_to_stand")
    changes = {"tasks.com.trajectory.waypoints.middle": [0.06, 0.0, 0.42], "scene.floor": True}
    scenario = load_scenario(tmp_path / "old.yaml", changes)
    rollout = run_episode(scenario)
    ours = {frozenset((t.part, t.other)): t.time_s for t in rollout.summary.touches}
    theirs = {
        frozenset(p): t for p, t in check_meshes(scenario, rollout).items() if "floor" not in p
    }
    assert {frozenset(("l_hand", "r_hand")), frozenset(("head", "r_hand"))} <= theirs.keys()
    for pair, time in theirs.items():
        assert ours[pair] == pytest.approx(time, abs=0.011), pair


def test_a_fallen_robot_lands_on_the_bench_or_the_floor_in_its_replay():
    scenario = load_scenario("icub_sit_to_stand")
    rollout, document = run_episode(scenario), scenario.model_dump()
    longer = add_aftermath(make_view("", rollout, document["tasks"]), document, {}).rollout
    count = len(rollout.time)
    assert longer.time[-1] == pytest.approx(rollout.time[-1] + 1.2, abs=0.01)
    step = (longer.configuration[count, :3] - rollout.configuration[-1, :3]) / 0.005
    assert step == pytest.approx(np.diff(rollout.configuration[-2:, :3], axis=0)[0] / 0.01, abs=0.2)
    at_rest, in_use = np.zeros((len(longer.time), 31)), np.zeros((len(longer.time), 4), bool)
    motion = Motion(longer.time, longer.configuration, at_rest, in_use)
    touches = build_inspector(scenario).inspect(motion).touches
    assert {"bench", "floor"} <= {touch.other for touch in touches}
    assert max(touch.depth_m for touch in touches) < 0.015


@pytest.mark.parametrize("name", list_scenarios())
def test_each_shipped_scenario_is_format_2_and_starts_clear(name):
    scenario = load_scenario(name)
    assert (scenario.version, find_start_touches(scenario)) == (2, [])


def test_format_1_files_still_extend_the_shipped_scenarios_that_they_were_written_for(tmp_path):
    """If this fails, put the changed scenario's earlier text in config/scenarios/format_1."""
    merged, unreleased = [], {"arm_pick_and_place", "arm_teleop", "arm_wipe", "icub_lift"}
    for name in (name for name in list_scenarios() if name not in unreleased):
        (tmp_path / "old.yaml").write_text(f"version: 1\nextends: {name}")
        merged.append(documents.read_document(tmp_path / "old.yaml"))
    assert len(merged) == 26
    assert hashlib.sha256(json.dumps(merged).encode()).hexdigest()[:16] == "3201df8c149e4ad2"
