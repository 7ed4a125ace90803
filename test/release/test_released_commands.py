"""A script written against the first release. It passes there too, and is never to be edited."""

import csv
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from user import STORED, ask, call, find_lost_keys, list_flags, run_each_command

from tcfm_learner import Rollout, reproduce
from wbc_controller import load_scenario

MIDDLE = "tasks.hand.trajectory.waypoints.middle"


def read(name):
    return json.loads((STORED / name).read_text())


def read_trials(name):
    return list(map(json.loads, (STORED / name / "trials.jsonl").read_text().splitlines()))


def assert_begin_with(trials, stored):
    assert [
        {key: new[key] for key in old} for old, new in zip(stored, trials, strict=False)
    ] == stored


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copies"))


def test_each_command_takes_its_flags():
    for command, flags in read("flags.json").items():
        assert set(flags) <= set(list_flags(command)), command


def test_each_command_gives_its_keys(tmp_path):
    results = run_each_command(tmp_path)
    for command, keys in read("keys.json").items():
        assert find_lost_keys(keys, results[command]) == [], command
    assert (results["run"]["outcome"], results["run"]["feasible"]) == ("success", True)
    assert results["explain"]["cause"]["kind"] == "joint_limit"
    for file in (
        results["report"]["report"],
        results["replay"]["video"],
        *results["export"]["files"],
    ):
        assert Path(file).stat().st_size > 100


@pytest.mark.parametrize(
    ("status", "arguments"),
    [
        (0, ["run", "reach.yaml", "--set=guard.max_joint_speed=0.01"]),  # A fall is a result.
        (2, ["run", "absent.yaml"]),
        (2, ["run", "reach.yaml", "--set=tasks.hand.kp=-1"]),
        (2, ["run", "reach.yaml", "--no-such-flag"]),
        (2, ["learn", "reach.yaml", "--out=unfinished"]),
        (2, ["learn", "reach.yaml", "--out=unfinished", "--resume", "--set=tasks.hand.kp=1"]),
        (2, ["learn", "puma_conflict", "--out=unfinished", "--resume"]),
        (2, ["report", "taught"]),
        (2, ["export", "finished", "--out=reach.yaml/trial.csv"]),
        (2, ["init", "package://wbc_tcfm/urdf/arm.urdf", "--out=reach.yaml"]),
    ],
)
def test_exit_statuses(status, arguments):
    result = call(*arguments)
    assert result.status == status
    assert bool(result.out) == (status == 0)
    assert read_trials("unfinished") == read_trials(Path("unfinished").absolute())


def test_ctrl_c_ends_a_study_with_130():
    script = Path(sys.executable).with_name("tcfm")
    with subprocess.Popen(
        [script if script.exists() else "tcfm", "learn", "reach.yaml", "--budget=100000"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as learner:
        try:
            assert any(line.startswith("trial   2") for line in learner.stderr)
            learner.send_signal(signal.SIGINT)
            learner.communicate(timeout=120)
        finally:
            learner.kill()
    assert learner.returncode == 130
    assert Path("studies/reach-1/study.json").is_file()


def test_the_stored_scenario_and_its_taught_model():
    result = ask("run", "scenario.yaml")
    assert (result["outcome"], result["phases"]) == (
        "success",
        {"rise": pytest.approx(3, abs=0.02)},
    )
    path = reproduce("taught", {"height": 0.37}).values["tool"]
    assert np.hypot(path[:, 0], path[:, 1]) == pytest.approx(0.4, abs=5e-3)
    assert path[:, 2] == pytest.approx(0.37, abs=5e-3)


def test_the_stored_best_yaml_repeats_its_trial():
    Path("stored.yaml").write_text(json.dumps(read("finished/study.json")["scenario"]))
    best = min(read_trials("finished"), key=lambda trial: trial["cost"])
    values = yaml.safe_load(Path("finished/best.yaml").read_text())["/**"]["ros__parameters"]
    assert values[MIDDLE] == best["parameters"][MIDDLE]
    result = ask("run", "stored.yaml", "--params=finished/best.yaml")
    assert result["outcome"] == "success"
    assert result["cost"] == pytest.approx(sum(best["cost_terms"].values()), rel=0.05)


def test_the_finished_study_is_shown_and_exported():
    assert "Learned, trial" in Path(ask("report", "finished")["report"]).read_text()
    ask("export", "finished", "--trial=2", "--out=second.csv")
    rollout = Rollout.load(Path("finished/rollouts/0002.npz"))
    with Path("second.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header[0].startswith("t")
    assert [float(row[0]) for row in rows] == pytest.approx(rollout.time)
    assert rollout.summary.duration_s == read_trials("finished")[1]["duration_s"]
    assert Path(ask("replay", "finished", "--trial=2", "--video=a.gif")["video"]).is_file()


@pytest.mark.parametrize(
    ("scenario", "study", "options", "count"),
    [
        ("arm_reach", "finished", [], 4),
        ("reach.yaml", "unfinished", [], 8),
        ("icub_sit_to_stand", "sit_to_stand", ["--budget=4"], 4),
    ],
)
def test_each_stored_study_resumes(scenario, study, options, count):
    trials = ask("learn", scenario, "--out", study, "--resume", *options)["trials"]
    assert [trial["number"] for trial in trials] == list(range(1, count + 1))
    assert_begin_with(trials, read_trials(study))
    assert "aborted" not in [trial["outcome"] for trial in trials]


def test_the_finished_study_serves_as_a_bootstrap():
    best = min(read_trials("finished"), key=lambda trial: trial["cost"])
    (first,) = ask("learn", "reach.yaml", "--bootstrap=finished", "--budget=1")["trials"]
    assert (first["parameters"], first["outcome"]) == (best["parameters"], "success")


def test_the_shipped_files_are_those_that_stored_studies_name():
    """A study refuses a robot or a model that has changed. So ship a new one under a new name."""
    for digest, file in read("digests.json").items():
        if "xacro_arguments" in file:
            changes = {
                "robot.urdf": file["address"],
                "robot.xacro_arguments": file["xacro_arguments"],
            }
        else:
            changes = {"taught.arc.model": file["address"]}
        assert digest in load_scenario("scenario.yaml", changes).compute_digests().values(), file
