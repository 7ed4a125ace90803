"""A fault of the software, the cache or the disk is told as such, and loses nothing."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

from tcfm_learner import ProcessPool, learn, run_episode
from tcfm_learner.study import StudyFolder
from wbc_controller import WbcError, build_controller, build_servoing, load_scenario

pytestmark = pytest.mark.usefixtures("no_figures")

KERNEL = """from wbc_controller.core.kernels import kernel

@kernel
def triple(number):
    return 3 * number
"""
PROGRAM = "from own import triple; print(triple(14), len(triple.stats.cache_hits))"


def break_task(fuse, **more):
    task = {"type": "faulty_tasks:BuggyTask", "fuse": str(fuse), **more}
    return {f"tasks.lift.{key}": value for key, value in task.items()} | {
        "learning.optimizer": "cca"
    }


def test_an_exception_in_a_cycle_gives_the_safe_command_and_no_outcome(slider, tcfm):
    changes = break_task(slider)
    scenario = load_scenario(slider, changes)
    controller = build_controller(scenario)
    state = controller.model.start
    values, failure = controller.step(state, build_servoing(scenario, state).step(state))
    assert failure == "software fault: ZeroDivisionError: a bug"
    assert values == pytest.approx([2 * 9.81], rel=0.01)
    result = tcfm("run", slider, *(f"--set={key}={value}" for key, value in changes.items()))
    assert (result.status, result.out) == (1, "")
    assert "the controller raised ZeroDivisionError: a bug" in result.err


@pytest.mark.parametrize("has_workers", [False, True])
def test_a_study_stops_at_a_software_fault_and_then_resumes_unharmed(slider, tmp_path, has_workers):
    fuse = tmp_path / "fuse"
    unbroken = learn(load_scenario(slider, break_task(fuse)), tmp_path / "unbroken").trials
    with ProcessPool(1) as pool:
        for place in ("cycle", "set_up"):
            scenario, folder = (
                load_scenario(slider, break_task(fuse, place=place)),
                tmp_path / place,
            )
            runner = pool if has_workers else run_episode
            with pytest.raises(WbcError, match="the software failed"):
                learn(scenario, folder, runner=runner, on_trial=lambda _: fuse.touch())
            assert StudyFolder(folder).read_trials() == unbroken[:1]
            fuse.unlink()
            assert learn(scenario, folder, resume=True).trials == unbroken


def test_nor_is_it_stored_over_ros(slider, tmp_path, monkeypatch, request):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "test"), prepend=os.pathsep)
    options = [f"--set={key}={value}" for key, value in break_task(slider).items()]
    graph = request.getfixturevalue("probe").bringup(slider, "--learn", "--out=study", *options)
    assert graph.child.wait(240) == 1
    assert "the controller raised ZeroDivisionError: a bug" in graph.err
    assert "--resume" in graph.err
    assert StudyFolder(tmp_path / "study").read_trials() == []


@pytest.fixture
def run_kernel(tmp_path):
    """Give the function that calls a kernel in a new process, and says if it was cached."""
    (tmp_path / "own.py").write_text(KERNEL)

    def run(**variables):
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
        command = [sys.executable, "-B", "-c", PROGRAM]
        answer = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
        assert answer.split()[0] == "42"
        return answer.split()[1] == "1"

    return run


def test_a_damaged_cache_is_compiled_anew_and_mended(run_kernel, tmp_path):
    def flip_a_bit(content):
        middle = content.index(b"\x7fELF") + 70
        return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]

    assert not run_kernel()
    for suffix, damage in (("nbi", lambda _: b""), ("nbc", lambda _: b""), ("nbc", flip_a_bit)):
        (path,) = tmp_path.glob(f"__pycache__/*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert not run_kernel()
    assert run_kernel()


def test_with_no_home_and_a_read_only_install_a_private_folder_serves(run_kernel, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # Unlike permissions, a file in the way also stops root.
    variables = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}
    assert [run_kernel(**variables), run_kernel(**variables)] == [False, True]
    (folder,) = tmp_path.glob("wbc_tcfm-kernels-*")
    folder.chmod(0o777)
    assert not run_kernel(**variables)


@pytest.fixture
def small_disk(tmp_path):
    """A real file system of 600 kB."""
    disk = tmp_path / "disk"
    disk.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=600k", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(command, check=False).returncode:
        pytest.skip("a tmpfs cannot be mounted here")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill(disk, leave=0):
    (disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - leave))


@pytest.mark.parametrize("room", [4096 * pages for pages in (0, 2, 5, 9, 14)])
def test_a_study_on_a_full_disk_names_the_file_and_resumes(tcfm, slider, small_disk, room):
    command = ["learn", slider, "--optimizer=cca", "--json"]
    unbroken, study = tcfm(*command, "--out=unbroken").json["trials"], small_disk / "study"
    fill(small_disk, room)
    result = tcfm(*command, "--out", study)
    assert result.status == 1
    assert f"error: {study}/" in result.err
    assert "No space left on device" in result.err
    assert (f"--out {study} --resume" in result.err) == (study / "study.json").exists()
    assert not list(study.rglob("*partial*"))
    assert len(StudyFolder(study).read_trials()) >= result.err.count("\ntrial ")
    (small_disk / "ballast").unlink()
    assert tcfm(*command, "--out", study, "--resume").json["trials"] == unbroken


@pytest.mark.parametrize(
    "arguments",
    [
        ["export", "finished", "--out", "old.csv"],
        ["export", "finished", "--out", "old.mcap"],
        ["replay", "finished", "--trial=1", "--video", "old.gif"],
        ["replay", "finished", "--trial=1", "--video", "old.mp4"],
        ["reproduce", "taught", "--context=height=0.35", "--out", "old.csv"],
        ["init", "package://wbc_tcfm/urdf/arm.urdf", "--out", "old.yaml"],
    ],
    ids=lambda arguments: arguments[0] + Path(arguments[-1]).suffix,
)
def test_a_file_that_does_not_fit_leaves_the_old_one(tcfm, small_disk, arguments):
    command, given, *options, name = arguments
    given = given if ":" in given else ROOT / "test" / "release" / "stored" / given
    (small_disk / name).write_text("old")
    fill(small_disk)
    result = tcfm(command, given, *options, small_disk / name, "--force")
    assert result.status == 1
    assert f"{small_disk / name}: cannot be written: No space left on device" in result.err
    assert sorted(path.name for path in small_disk.iterdir()) == ["ballast", name]
    assert (small_disk / name).read_text() == "old"


def test_a_result_that_does_not_fit_says_so():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "tcfm_learner", "list"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 1
    assert done.stderr.startswith("error: standard output: cannot be written: No space left")
