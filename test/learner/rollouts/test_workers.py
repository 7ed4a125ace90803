import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tcfm_learner import ProcessPool, RayCluster, learn, run_episode
from tcfm_learner.rollouts import RunnerError
from tcfm_learner.rollouts.jobs import do_job, make_job, read_reply
from tcfm_learner.study import StudyFolder
from wbc_controller import load_scenario

pytestmark = pytest.mark.usefixtures("no_figures")

CMAES = {"learning.optimizer": "cmaes", "learning.budget": 11}
FAULTY = CMAES | {
    "tasks.lift.type": "faulty_tasks:FaultyTask",
    "tasks.lift.learner": os.getpid(),
    "learning.parameters": {"tasks.lift.kp": {"lower": 10, "upper": 200}},
}


def list_children(process):
    lists = Path(f"/proc/{process}/task").glob("*/children")
    return {int(child) for path in lists for child in path.read_text().split()}


@pytest.fixture(scope="module", params=["pool", "ray"])
def workers(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "ray":
            pytest.importorskip("ray")
            patch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
        with ProcessPool(2) if request.param == "pool" else RayCluster("local", 2) as runner:
            yield runner


def test_an_icub_moves_the_same_in_a_worker(workers):
    scenario = load_scenario("icub_sit_to_stand", {"episode.time_limit": 0.5})
    here, there = run_episode(scenario), workers(scenario)
    assert here.configuration.tobytes() == there.configuration.tobytes()
    assert here.torques.tobytes() == there.torques.tobytes()


def test_errors_and_deaths_change_no_trial(workers, slider, tmp_path, caplog):
    fuses = tmp_path / "fuses"
    fuses.mkdir()
    changes = {"tasks.lift.fuses": str(fuses), "tasks.lift.refused_kp": 100}
    scenario = load_scenario(slider, FAULTY | changes)
    alone = learn(scenario, tmp_path / "alone")

    def light_a_fuse(trial):
        if trial.number in (1, 5):
            (fuses / str(trial.number)).touch()

    spread = learn(scenario, tmp_path / "spread", runner=workers, on_trial=light_a_fuse)
    assert spread.folder.trials_path.read_bytes() == alone.folder.trials_path.read_bytes()
    assert "ValueError: too soft" in [trial.reason for trial in spread.trials]
    assert caplog.text.count("so its episode is run again") == 2


def test_workers_that_died_in_idleness_cost_an_episode_nothing(slider, caplog):
    others = list_children(os.getpid())
    with ProcessPool(2) as pool:
        idle = list_children(os.getpid()) - others
        for process in idle:
            os.kill(process, signal.SIGKILL)
            os.waitid(os.P_PID, process, os.WEXITED | os.WNOWAIT)
        assert pool(load_scenario(slider)).summary.outcome == "success"
    assert (bool(idle), caplog.text) == (True, "")


def test_an_episode_that_always_kills_its_worker_is_aborted_alone(slider, tmp_path):
    changes = {"learning.budget": 5, "learning.seed": 0, "tasks.lift.fatal_kp": 130}
    with ProcessPool(2) as pool:
        study = learn(load_scenario(slider, FAULTY | changes), tmp_path / "study", runner=pool)
    fatal = [trial.parameters["tasks.lift.kp"] > 130 for trial in study.trials]
    assert sum(fatal) == 1
    assert [trial.outcome == "aborted" for trial in study.trials] == fatal
    assert "a worker ended with status -9" in study.trials[fatal.index(True)].reason


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("versions", {"mujoco": "0.1"}, "and the learner 0.1"),
        ("digests", {"robot.urdf": "other"}, "slider.urdf differs from the learner's"),
    ],
)
def test_a_worker_that_could_give_another_result_ends_the_study(slider, key, value, message):
    job = json.loads(make_job(load_scenario(slider))) | {key: value}
    with pytest.raises(RunnerError, match=message):
        read_reply(do_job(json.dumps(job).encode()))


def test_workers_print_beside_the_result_and_bo_keeps_their_batch_size_on_resuming(slider, tcfm):
    task = {"type": "faulty_tasks:FaultyTask", "learner": os.getpid()}
    changes = {f"tasks.lift.{key}": value for key, value in task.items()}
    options = [slider, "--out=study", "--json", *(f"--set={k}={v}" for k, v in changes.items())]
    first = tcfm("learn", *options, "--workers", 2)
    assert "with bo in batches of 2" in first.err
    assert (len(first.json["trials"]), "chatter" in first.err) == (6, True)
    resumed = tcfm("learn", *options, "--resume", "--budget", 7)
    changes |= {"learning.optimizer": {"type": "bo", "batch": 2}, "learning.budget": 7}
    unbroken = learn(load_scenario(slider, changes), "unbroken")
    assert resumed.json["trials"] == [trial.model_dump() for trial in unbroken.trials]


def is_running(process):
    status = Path(f"/proc/{process}/stat")
    return status.exists() and status.read_text().rpartition(")")[2].split()[0] != "Z"


@pytest.mark.parametrize("interruption", [signal.SIGKILL, signal.SIGINT])
def test_no_worker_outlives_the_learner(slider, tmp_path, interruption):
    command = ["learn", slider, "--optimizer", "cmaes", "--budget", "100000", "--workers", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "tcfm_learner", *command, "--out", tmp_path / "study"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as learner:
        try:
            assert any(line.startswith("trial   9") for line in learner.stderr)
            children = list_children(learner.pid)
            learner.send_signal(interruption)
            last_words = learner.communicate(timeout=60)[1]
        finally:
            learner.kill()
    deadline = time.monotonic() + 10
    while any(map(is_running, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert [is_running(child) for child in children] == [False, False]
    assert "Traceback" not in last_words
    assert ("--workers 2 --out" in last_words) == (interruption == signal.SIGINT)
    assert len(StudyFolder(tmp_path / "study").read_trials()) >= 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--workers", "0"], "workers: must be between 1 and 1024; got 0"),
        (["--ray", "local", "--workers", "-1"], "got -1"),
        (["--ray", "cluster"], "ray: should be HOST:PORT, auto or local"),
        (["--ray", "127.0.0.1:{port}"], "no cluster answers at 127.0.0.1"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(slider, tcfm, arguments, message):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        given = [argument.format(port=deaf.getsockname()[1]) for argument in arguments]
        result = tcfm("learn", slider, *given, "--out", "study")
    assert (result.status, message in result.err) == (2, True), result.err
    assert not Path("study").exists()
