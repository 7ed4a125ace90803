import json
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

from tcfm_learner import Study, learn, run_episode
from tcfm_learner.study import StudyFolder
from wbc_controller import InputError, load_scenario

pytestmark = pytest.mark.usefixtures("no_figures")

CMAES = {"learning.optimizer": "cmaes"}


def read_files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_trial_is_on_disk_before_the_next_starts(slider, tmp_path):
    folder, found = StudyFolder(tmp_path / "study"), []

    def runner(scenario):
        trials = folder.read_trials()
        found.append(sum(folder.read_rollout(trial) is not None for trial in trials))
        return run_episode(scenario)

    study = learn(load_scenario(slider, CMAES), folder.path, runner=runner)
    assert found == [0, 1, 2, 3, 4, 5]
    assert folder.read_trials() == study.trials
    assert study.trials[0].cost == 1
    assert study.best.cost < 1


def test_a_stored_rollout_is_the_episode(slider, tmp_path):
    scenario = load_scenario(slider, {"learning.budget": 1})
    study = learn(scenario, tmp_path / "study")
    stored, episode = study.folder.read_rollout(study.best), run_episode(scenario)
    assert np.array_equal(stored.torques, episode.torques)
    assert np.array_equal(stored.tasks["lift"].reference, episode.tasks["lift"].reference)


@pytest.mark.parametrize("optimizer", ["bo", {"type": "bo", "batch": 2}, "lcb", "cmaes"])
def test_resuming_from_any_byte_gives_the_trials_of_an_unbroken_run(slider, tmp_path, optimizer):
    scenario = load_scenario(slider, {"learning.optimizer": optimizer})
    unbroken = learn(scenario, tmp_path / "unbroken").folder
    whole = unbroken.trials_path.read_bytes()
    end_of_fourth = len(b"".join(whole.splitlines(keepends=True)[:4]))
    for size in (0, end_of_fourth - 1, end_of_fourth, end_of_fourth + 30, len(whole) - 2):
        broken = StudyFolder(shutil.copytree(unbroken.path, tmp_path / f"cut at {size}"))
        broken.trials_path.write_bytes(whole[:size])
        broken.best_path.unlink()
        learn(scenario, broken.path, resume=True)
        assert broken.trials_path.read_bytes() == whole
        assert broken.best_path.read_bytes() == unbroken.best_path.read_bytes()


@pytest.mark.parametrize("interruption", [signal.SIGKILL, signal.SIGINT])
def test_a_running_learner_keeps_others_out_and_resumes_after_a_signal(slider, tcfm, interruption):
    command = ["learn", str(slider), "--optimizer", "cmaes", "--budget", "100000", "--out", "study"]
    with subprocess.Popen(
        [sys.executable, "-m", "tcfm_learner", *command],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as learner:
        try:
            assert any(line.startswith("trial   5") for line in learner.stderr)
            learner.send_signal(signal.SIGSTOP)
            second = tcfm(*command, "--resume")
            learner.send_signal(interruption)
            learner.send_signal(signal.SIGCONT)
            last_words = learner.communicate(timeout=60)[1]
        finally:
            learner.kill()
    assert (second.status, "another learner is using this folder" in second.err) == (2, True)
    assert ("--out study --resume" in last_words) == (interruption == signal.SIGINT)

    budget = len(StudyFolder("study").read_trials()) + 7
    resumed = tcfm("learn", slider, "--out", "study", "--resume", "--budget", budget, "--json")
    unbroken = learn(load_scenario(slider, CMAES | {"learning.budget": budget}), "unbroken")
    assert resumed.json["trials"] == [trial.model_dump() for trial in unbroken.trials]


SWALLOWING = """
import contextlib, signal, time
from tcfm_learner import Study
from tcfm_learner.cli.main import main

def run_trials(study, original=Study.run_trials):
    with contextlib.suppress(KeyboardInterrupt):  # As compiled code in a library may do.
        signal.raise_signal(signal.SIGINT)
        time.sleep(1)
    return original(study)

signal.signal(signal.SIGINT, signal.default_int_handler)
Study.run_trials = run_trials
main()
"""


def test_a_swallowed_interrupt_still_ends_the_study(slider, tmp_path):
    options = ["learn", str(slider), "--optimizer", "cmaes", "--out", str(tmp_path / "study")]
    run = subprocess.run(
        [sys.executable, "-c", SWALLOWING, *options], capture_output=True, text=True, check=False
    )
    assert "--resume" in run.stderr
    assert (run.returncode, len(StudyFolder(tmp_path / "study").read_trials())) == (130, 1)


@pytest.mark.parametrize(
    ("changes", "resume", "message"),
    [
        ({}, False, "already holds a study"),
        ({"tasks.lift.kp": 50}, True, "tasks.lift.kp: was 100.0 in this study and is now 50.0"),
        ({"learning.seed": 1}, True, "learning.seed: was 0"),
    ],
)
def test_a_study_is_neither_overwritten_nor_mixed(slider, tmp_path, changes, resume, message):
    folder = learn(load_scenario(slider, CMAES), tmp_path / "study").folder.path
    before = read_files(folder)
    with pytest.raises(InputError, match=message):
        learn(load_scenario(slider, CMAES | changes), folder, resume=resume)
    assert read_files(folder) == before


def test_a_changed_robot_does_not_resume(slider, tmp_path):
    learn(load_scenario(slider, CMAES), tmp_path / "study")
    urdf = slider.with_suffix(".urdf")
    urdf.write_text(urdf.read_text().replace('mass value="2"', 'mass value="3"'))
    with pytest.raises(InputError, match="its content has changed"):
        learn(load_scenario(slider, CMAES), tmp_path / "study", resume=True)


def test_damage_before_the_last_line_is_reported_and_left_alone(slider, tmp_path):
    folder = learn(load_scenario(slider, CMAES), tmp_path / "study").folder
    damaged = folder.trials_path.read_text().replace('"number": 3', '"number" 3')
    folder.trials_path.write_text(damaged)
    with pytest.raises(InputError, match=r"trials\.jsonl: line 3: is damaged"):
        learn(load_scenario(slider, CMAES), folder.path, resume=True)
    assert folder.trials_path.read_text() == damaged


@pytest.mark.parametrize("unlucky", [1, 3])
def test_a_rollout_that_raises_is_recorded_and_the_study_goes_on(slider, tmp_path, unlucky):
    numbers = iter(range(1, 7))

    def runner(scenario):
        if next(numbers) == unlucky:
            raise RuntimeError("cable unplugged")
        return run_episode(scenario)

    trials = learn(load_scenario(slider), tmp_path / "study", runner=runner).folder.read_trials()
    aborted = trials.pop(unlucky - 1)
    assert (aborted.outcome, aborted.cost) == ("aborted", None)
    assert aborted.reason == "RuntimeError: cable unplugged"
    assert [trial.cost > 0 for trial in trials] == 5 * [True]
    assert trials[0].cost == 1


def test_gains_defaults_and_list_entries_can_all_be_learned(slider, tmp_path):
    parameters = {
        "tasks.lift.kp": {"lower": 1, "upper": 1000, "log": True},
        "controller.joint_limits.margin": {"lower": 0, "upper": 0.1},
        "tasks.lift.trajectory.goal.0": {"lower": 0.4, "upper": 0.6},
    }
    seen = []

    def runner(scenario):
        lift = scenario.tasks["lift"]
        seen.append([lift.kp, scenario.controller.joint_limits.margin, *lift.trajectory.goal])
        return run_episode(scenario)

    scenario = load_scenario(slider, CMAES | {"learning.parameters": parameters})
    study = learn(scenario, tmp_path / "study", runner=runner)
    assert seen == [list(trial.parameters.values()) for trial in study.trials]
    assert seen[0] == [100, 0.02, 0.5]
    assert np.all(np.ptp(seen, axis=0) > 0)


@pytest.mark.parametrize(
    ("path", "bounds", "message"),
    [
        ("tasks.lyft.kp", (1, 200), "Did you mean 'lift'"),
        ("tasks.lift.type", (1, 200), "must name a number"),
        ("tasks.lift.kp", (-1, 200), "kp.lower: is not a valid value"),
        ("tasks.lift.kp", (200, 1), "must be below upper"),
        ("tasks.lift.kp", (1, 2), "its value, 100.0, is outside"),
        ("learning.budget", (1, 200), "cannot be learned"),
    ],
)
def test_a_faulty_range_is_refused_before_anything_is_written(slider, path, bounds, message):
    parameters = {path: {"lower": bounds[0], "upper": bounds[1]}}
    folder = slider.parent / "study"
    with pytest.raises(InputError, match=message):
        Study(load_scenario(slider, {"learning.parameters": parameters}), folder)
    assert not folder.exists()


def test_a_newer_format_is_refused_by_its_version(slider, tmp_path):
    folder = learn(load_scenario(slider, {"learning.budget": 1}), tmp_path / "study").folder
    header = json.loads(folder.header_path.read_text())
    folder.header_path.write_text(json.dumps(header | {"format_version": 2}))
    with pytest.raises(InputError, match="format_version: got 2; this release reads version 1"):
        folder.read_header()
