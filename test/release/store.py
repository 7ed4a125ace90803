"""Write what `stored/` holds besides its two YAML files. It was run once, on the first release.

    PYTHONPATH=CHECKOUT test/isolated python test/release/store.py

Never run it on later code: the point of these files is that they are old.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from std_srvs.srv import Trigger
from user import (
    STORED,
    ask,
    describe_keys,
    list_arguments,
    list_flags,
    run_each_command,
    show_arcs,
)
from user_graph import NODES, Graph, open_whole_graph

from tcfm_learner import teach
from wbc_controller import load_scenario


def learn_until_killed(scenario, folder, trials):
    log = folder / "trials.jsonl"
    command = [sys.executable, "-m", "tcfm_learner", "learn", scenario, "--out", folder]
    with subprocess.Popen(command, cwd=STORED) as learner:
        while not (log.exists() and log.read_bytes().count(b"\n") >= trials):
            time.sleep(1e-3)
        learner.kill()


def store_studies():
    coarse = ["--set=controller.period=0.005", "--set=servoing.period=0.05"]
    ask("learn", "arm_reach", *coarse, "--budget=4", "--out", STORED / "finished")
    learn_until_killed("reach.yaml", STORED / "unfinished", 3)
    learn_until_killed("icub_sit_to_stand", STORED / "sit_to_stand", 3)
    shutil.rmtree(STORED / "sit_to_stand" / "rollouts")  # They are large, and it resumes without.
    for path in [*STORED.glob("*/report.html"), *STORED.glob("*/.*")]:
        path.unlink()


def store_fault(folder):
    with closing(Graph(folder)) as graph:
        own = {"controller": {"autostart": True}, "guard": {"fault_folder": folder}}
        own["servoing"] = {"autostart": True}
        for name in ("simulator", "guard", "controller", "servoing"):
            slow = {"overrides": ["controller.period=0.02", "servoing.period=0.02"]}
            graph.start(name, scenario="arm_reach", lock_step=True, **slow, **own.get(name, {}))
        graph.await_status("guard", "mode", lambda mode: mode == "watching")
        graph.call(Trigger, "guard/stop")
        shutil.copy(
            graph.until(lambda: list(folder.glob("fault-*.json")))[0], STORED / "fault.json"
        )


def is_offered(interface):
    """What the nodes hear from each other is their own affair."""
    role, name, _ = interface.split()
    return role != "subscribes" or name in ("joint_states", "base_state", "references")


def describe_nodes(folder):
    with open_whole_graph(folder) as graph:
        graph.call(Trigger, "servoing/start")
        graph.await_status("simulator", "time_s", lambda seconds: float(seconds) > 0.1)
        return {
            name: {
                "interfaces": sorted(filter(is_offered, graph.describe(name))),
                "parameters": sorted(graph.list_parameters(name)),
                "status": sorted(graph.statuses[name].keys() - {"stamp"}),
            }
            for name in NODES
        }


def list_digests():
    """Return the digest by which a study knows each shipped file, by its address."""
    digests = {}
    for name in ask("list")["scenarios"]:
        scenario = load_scenario(name)
        addresses = [scenario.robot.urdf, *(taught.model for taught in scenario.taught.values())]
        for address, digest in zip(addresses, scenario.compute_digests().values(), strict=True):
            digests[digest] = {"address": address}
        robot = scenario.compute_digests()["robot.urdf"]
        digests[robot]["xacro_arguments"] = scenario.robot.xacro_arguments
    return digests


def write(name, content):
    (STORED / name).write_text(json.dumps(content, indent=0) + "\n")


if __name__ == "__main__":
    teach(show_arcs(), "promp", "Synthetic arcs").save(STORED / "taught")
    store_studies()
    with tempfile.TemporaryDirectory() as scratch:
        results = run_each_command(Path(scratch))
        store_fault(Path(scratch))
        write("nodes.json", describe_nodes(Path(scratch)))
    write("keys.json", {name: describe_keys(result) for name, result in results.items()})
    write("flags.json", {name: list_flags(name) for name in [*results, "record"]})
    write("arguments.json", list_arguments())
    write("digests.json", list_digests())
