"""Real-time priority, cores and locked memory, as the kernel reports them."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tcfm_learner.ros.graph import NodeSpec

CORE = max(os.sched_getaffinity(0))
WISHES = {"priority": 7, "cpus": [CORE], "lock_memory": True}


def read_locked_kilobytes(process):
    return int(re.search(r"VmLck:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[1])


def test_every_thread_of_the_node_gets_what_was_asked(probe, slider):
    trial = "from wbc_controller.ros.scheduling import request_real_time as request; "
    trial += "print(*request(7, [], lock_memory=True), end='')"
    if refusals := subprocess.check_output([sys.executable, "-c", trial], text=True):
        pytest.skip(refusals)
    process = probe.start_node("controller", {"scenario": str(slider), **WISHES}).child.pid
    probe.lifecycle_state()
    threads = [int(thread) for thread in os.listdir(f"/proc/{process}/task")]
    assert len(threads) > 3
    for thread in threads:
        assert os.sched_getscheduler(thread) == os.SCHED_FIFO
        is_dds = Path(f"/proc/{thread}/comm").read_text().startswith("dds")
        allowed = [7] if thread == process else [8] if is_dds else [7, 8]
        assert os.sched_getparam(thread).sched_priority in allowed
        assert os.sched_getaffinity(thread) == {CORE}
    assert read_locked_kilobytes(process) > 100_000


@pytest.mark.skipif(not shutil.which("setpriv"), reason="util-linux is not installed")
def test_a_node_that_is_refused_says_what_it_needs_and_runs_on(probe, slider):
    parameters = {"scenario": str(slider), **WISHES}
    spec = NodeSpec("controller", "wbc_controller.nodes.controller", probe.namespace, parameters)
    powerless = ["prlimit", "--rtprio=0", "--memlock=65536"]
    if os.getuid() == 0:
        powerless += ["setpriv", "--bounding-set=-sys_nice,-ipc_lock", "--inh-caps=-all"]
    node = probe.start(*powerless, sys.executable, "-m", spec.module, *spec.make_arguments())
    assert probe.until(lambda: probe.status("controller", "refused")) == "priority, lock_memory"
    assert "It needs an `rtprio` limit of 8, and `ulimit -r` is 0" in node.err
    assert "It needs an unlimited `memlock`" in node.err
    assert probe.transition("configure")
    assert os.sched_getaffinity(node.child.pid) == {CORE}


def test_the_other_nodes_keep_off_the_controllers_core(tcfm):
    nodes = tcfm("bringup", "arm_reach", "--cpus", CORE, "--describe", "--json").json["nodes"]
    given = {node["name"]: set(node["parameters"].get("cpus", ())) for node in nodes}
    assert given.pop("controller") == {CORE}
    assert list(given.values()) == [os.sched_getaffinity(0) - {CORE}] * 4


def test_the_guard_outranks_the_controller(tcfm):
    cores = sorted(os.sched_getaffinity(0))
    options = ["--priority", 50, "--cpus", ",".join(map(str, cores)), "--lock-memory"]
    nodes = tcfm("bringup", "arm_reach", *options, "--describe", "--json").json["nodes"]
    given = {node["name"]: [node["parameters"].get(key) for key in WISHES] for node in nodes}
    assert given["controller"] == [50, cores, True]
    assert given["guard"] == [51, None, True]
    assert given["monitor"] == [None, None, None]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--priority=99", "priority: should be between 0 and 98; got 99"),
        ("--cpus=0,4096", "cpus: should list cores between 0 and"),
        ("--cpus=first", "got ['first']"),
    ],
)
def test_bad_wishes_are_refused(tcfm, option, message):
    result = tcfm("bringup", "arm_reach", option, "--describe")
    assert (result.status, message in result.err) == (2, True), result.err
