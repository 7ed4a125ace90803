"""Each scenario fails as in Lober (2017), and some parameters fix it. Studies are benchmarks."""

import numpy as np
import pytest

from tcfm_learner import Study, explain, run_episode
from wbc_controller import load_scenario

HAND, COM = "tasks.right_hand.trajectory", "tasks.com.trajectory"
STATIC = {f"tasks.{hand}_hand.trajectory.variable_weight": False for hand in ("left", "right")}
CASES = {
    "icub_obstacle": (
        {"episode.time_limit": 3.0},
        ("timeout", "collision"),
        {f"{HAND}.waypoints.middle.2": 0.15, f"{HAND}.times.middle": 0.7},
    ),
    "icub_heavy_load": (
        {"episode.time_limit": 4.0},
        ("timeout", "disturbance"),
        {f"{HAND}.waypoints.middle": [0.06, -0.08, 0.06], f"{HAND}.times.middle": 0.65},
    ),
    "icub_reach": ({}, ("timeout", "conflict"), {f"{COM}.goal": [0.02, 0.0, 0.44]}),
    "icub_sit_to_stand_momentum": (
        {"episode.time_limit": 4.0},
        ("timeout", "conflict"),
        {f"{COM}.waypoints.middle": [0.0, 0.0, 0.36]},
    ),
    "icub_sweep": ({f"{HAND}.variable_weight": False}, ("fell", "unreachable"), {}),
    "icub_two_hands_apart_variable": (
        STATIC | {"episode.time_limit": 7.0},
        ("timeout", "conflict"),
        {},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_plan_fails_for_its_reason_and_the_remedy_works(name):
    failing, expected, remedy = CASES[name]
    diagnosis = explain(load_scenario(name, failing))
    assert (diagnosis.outcome, diagnosis.cause.kind) == expected
    summary = run_episode(load_scenario(name, remedy)).summary
    assert (summary.outcome, summary.violations, summary.qp_failures) == ("success", {}, 0)


def test_the_cause_of_a_fall_does_not_hang_on_rounding(tmp_path):
    (falling := tmp_path / "old.yaml").write_text("version: 1\nextends: icub_sit_to_stand_momentum")
    # The tumble is chaotic, and with it how long the seated thighs seem to hold the robot back.
    nudged = [{"start.joints.torso_pitch": 0.175 + 1e-12 * step} for step in range(1, 5)]
    scenarios = [load_scenario(falling, nudge) for nudge in nudged]
    assert {explain(scenario).cause.kind for scenario in scenarios} == {"balance"}


def test_help_lets_the_straight_line_stand():
    summary = run_episode(load_scenario("icub_sit_to_stand_assisted")).summary
    assert (summary.outcome, summary.violations) == ("success", {})


def test_each_hand_arrives_alone_but_together_both_miss():
    together = run_episode(load_scenario("icub_two_hands"))
    for hand, other in (("left_hand", "right_hand"), ("right_hand", "left_hand")):
        alone = run_episode(load_scenario("icub_two_hands", {f"tasks.{other}.activation": 0.0}))
        assert (
            alone.tasks[hand].goal_error[-1] < 0.005 < 0.05 < together.tasks[hand].goal_error.min()
        )
    arcs = {"left": [0.1, 0.12, 0.04], "right": [-0.01, -0.07, -0.15]}
    round_each_other = {
        f"tasks.{side}_hand.trajectory.offsets": np.outer(arc, [0, 0.6, 1, 1, 1, 0.6, 0.2, 0])
        .ravel()
        .tolist()
        for side, arc in arcs.items()
    }
    summary = run_episode(load_scenario("icub_two_hands", round_each_other)).summary
    assert (summary.outcome, summary.violations) == ("success", {})


@pytest.mark.parametrize(
    ("name", "path"),
    [("icub_sit_to_stand", f"{COM}.waypoints.middle"), ("icub_reach", f"{COM}.goal")],
)
def test_unaided_it_frees_what_lober_frees_within_nearly_its_box(name, path, tmp_path):
    by_hand = load_scenario(name).learning["parameters"][path]
    chosen = Study(load_scenario(name, {"learning.parameters": {}}), tmp_path).chosen
    # His heights are for a seat that is 5 cm lower.
    tolerances = [0.02, 0.02, 0.05 if name == "icub_sit_to_stand" else 0.02]
    for side in ("lower", "upper"):
        differences = np.subtract(chosen["learning.parameters"][path][side], by_hand[side])
        assert (abs(differences) <= tolerances).all()
