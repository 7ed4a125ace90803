import json
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

SHIPPED = sorted(path.stem for path in (ROOT / "config" / "scenarios").glob("*.yaml"))


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "tcfm_learner", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert "numpy" not in imports


def test_list_gives_a_line_for_each_scenario(tcfm):
    assert tcfm("list", "--json").json["scenarios"] == SHIPPED
    assert [line.split()[0] for line in tcfm("list").out.splitlines()] == SHIPPED


@pytest.mark.parametrize("file", [*SHIPPED, ROOT / "urdf" / "arm.urdf"])
def test_what_is_shipped_checks_without_a_warning(tcfm, file):
    assert tcfm("check", file, "--json").json["warnings"] == []


def test_check_warns_of_placeholder_limits(tcfm, slider):
    urdf = slider.with_suffix(".urdf")
    urdf.write_text(urdf.read_text().replace('effort="100"', 'effort="50000"'))
    for file in (urdf, slider):
        assert tcfm("check", file, "--json").json["warnings"][0].startswith("lift: no real effort")
    assert "warning: lift: no real effort limit" in tcfm("run", slider).err


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_run_gives_the_contracts_keys(tcfm, solver):
    changes = ["--set", f"controller.solver={solver}", "--set", "controller.period=1e-2"]
    result = tcfm("run", "arm_reach", *changes, "--simulator", "mujoco", "--json").json
    assert (result["outcome"], result["qp_failures"], result["violations"]) == ("success", 0, {})
    assert result["task_errors"]["hand"] < 0.005
    assert 0 < result["cycle_us"]["p50"] <= result["cycle_us"]["p99"]
    assert min(result["cost"], result["duration_s"], result["wall_s"]) > 0
    assert list(Path().iterdir()) == []


def test_a_fall_is_a_result_and_can_be_stored(tcfm, slider):
    result = tcfm("run", slider, "--set", "tasks.lift.trajectory.goal=[0.1]", "--out", "one")
    assert result.status == 0
    assert "fell at" in result.out
    assert Path("one/report.html").is_file()
    assert "fell at" in tcfm("run", slider, "--params", "one/best.yaml").out


def test_learn_fills_a_folder_whose_best_yaml_repeats_the_best_trial(tcfm, slider):
    result = tcfm("learn", slider, "--set", "tasks.lift.kp=70", "--seed", 3, "--json")
    trials, best = result.json["trials"], result.json["best"]
    assert len(trials) == result.err.count("\ntrial ") == 6
    assert best == min((t for t in trials if t["feasible"]), key=lambda trial: trial["cost"])
    folder = Path("studies/slider-1")
    stored = {path.name for path in folder.glob("[!.]*")}
    assert stored == {"study.json", "trials.jsonl", "rollouts", "best.yaml", "report.html"}
    header = json.loads((folder / "study.json").read_text())
    assert (header["format_version"], header["seed"]) == (1, 3)
    assert {"mujoco", "pin", "botorch"} <= set(header["versions"])
    repeated = tcfm("run", slider, "--params", folder / "best.yaml", "--json").json
    assert repeated["cost_terms"] == best["cost_terms"]


def test_without_out_each_study_gets_a_new_folder_and_resume_takes_the_latest(tcfm, slider):
    def learn(*options):
        return tcfm("learn", slider, "--budget", 1, "--json", *options).json["folder"]

    Path("studies/2026-7").mkdir(parents=True)
    folders = [learn(), learn(), learn("--resume")]
    assert folders == ["studies/slider-1", "studies/slider-2", "studies/slider-2"]


@pytest.mark.parametrize("command", ["run", "learn"])
@pytest.mark.parametrize(
    ("assignment", "advice"),
    [
        ("tasks.hand.wieght=2", "Did you mean 'weight'?"),
        ("tasks.hnad.kp=2", "Did you mean 'hand'?"),
        ("controler.period=0.002", "Did you mean 'controller'?"),
        ("tasks.hand.frame=tol", "Did you mean 'tool'?"),
        ("tasks.hand.type=POSITON", "Did you mean 'position'?"),
        ("controller.solver=dapq", "Did you mean 'daqp'?"),
        ("start.joints.elbo=1", "Did you mean 'elbow'?"),
        ("learning.optimizer=cmeas", "Did you mean 'cmaes'?"),
        ("tasks.hand.kp=-1", "greater than or equal to 0; got -1"),
        ("tasks.hand.kp=.nan", "finite number; got nan"),
        ("tasks.hand.kp=NaN", "number; got 'NaN'"),
        ("tasks.hand.trajectory.goal=[1, 2]", "needs 3 numbers"),
        ("tasks.hand.trajectory.goal.3=1", "not an index"),
        ("robot.urdf=absent.urdf", "cannot read"),
        ("tasks.hand.kp=", "expected PATH=VALUE"),
        ("tasks.hand.kp", "expected PATH=VALUE"),
    ],
)
def test_a_bad_value_gives_status_2_the_key_and_advice(tcfm, command, assignment, advice):
    status, out, err = tcfm(command, "arm_reach", "--set", assignment, "--json")
    assert (status, out) == (2, "")
    assert advice in err
    key = assignment.partition("=")[0]
    assert key.replace("hnad.kp", "hnad").replace("controler.period", "controler") in err
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["run", "icub_sit_to_stnd"], "Did you mean 'icub_sit_to_stand'?"),
        (["check", "arm_rech"], "Did you mean 'arm_reach'?"),
        (["run", "arm_reach", "--set"], "--set"),
        (["run", "arm_reach", "--simulator", "mojoco"], "Did you mean 'mujoco'?"),
        (["run", "arm_reach", "--params", "absent.yaml"], "cannot read absent.yaml"),
        (["learn", "arm_reach", "--budget", "0"], "learning.budget"),
        (["learn", "arm_reach", "--optimizer", "cma"], "Did you mean 'cmaes'?"),
        (["learn", "arm_reach", "--out", ROOT / "setup.py"], "cannot write here"),
        (["report", "."], "holds no study.json"),
    ],
)
def test_a_bad_argument_gives_status_2_and_advice(tcfm, arguments, advice):
    status, _, err = tcfm(*arguments)
    assert status == 2
    assert advice in err


def test_a_fault_in_a_file_names_the_file_and_the_key(tcfm, slider):
    slider.write_bytes(slider.read_bytes().replace(b"duration", b"durration"))
    status, _, err = tcfm("check", slider)
    assert status == 2
    assert f"{slider}: line 10: tasks.lift.trajectory.durration: unknown key" in err
    assert "Did you mean 'duration'?" in err


def test_set_reaches_the_chosen_optimizer_and_adds_a_learned_parameter(tcfm, slider):
    options = ["--optimizer", "cmaes", "--set", "learning.optimizer.step=1e-6"]
    options += ["--set", "learning.parameters.tasks.lift.kp={lower: 10, upper: 200}"]
    trials = tcfm("learn", slider, *options, "--json").json["trials"]
    assert 0 < abs(trials[-1]["parameters"]["tasks.lift.kp"] - 100) < 0.01
