"""The command line and the public names, reached only as the first release's manual says."""

import contextlib
import inspect
import io
import json
import os
import re
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import tcfm_learner
import wbc_controller

STORED = Path(__file__).resolve().parent / "stored"


class Result(NamedTuple):
    status: int
    out: str
    err: str


def call(*arguments):
    """Run `tcfm` in this process, as its script does."""
    main = entry_points(group="console_scripts")["tcfm"].load()
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        patch.object(sys, "argv", ["tcfm", *map(str, arguments)]),
        patch.dict(os.environ, COLUMNS="200"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    return Result(status, out.getvalue(), err.getvalue())


def ask(*arguments):
    """Return the JSON of a command that has to succeed."""
    result = call(*arguments, "--json")
    assert result.status == 0, result.err
    return json.loads(result.out)


def list_flags(command):
    return sorted(set(re.findall(r"(?m)^\W+?(--[a-z-]+)", call(command, "--help").out)))


def list_arguments():
    """Return, for each public name, its arguments in order. One that has a default ends in `=`."""
    found = {}
    for package in (wbc_controller, tcfm_learner):
        for name in package.__all__:
            parameters = []
            with contextlib.suppress(ValueError):  # A plain exception has no signature.
                parameters = inspect.signature(getattr(package, name)).parameters.values()
            found[f"{package.__name__}.{name}"] = [
                "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
                for p in parameters
                if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
            ]
    return found


def describe_keys(value, path=""):
    """Return the JSON type of each value by its path. A list stands for its entries."""
    kinds = {dict: "object", list: "array", bool: "boolean", str: "string", type(None): "null"}
    found = {path: kinds.get(type(value), "number")}
    for key, entry in value.items() if isinstance(value, dict) else ():
        found |= describe_keys(entry, f"{path}.{key}")
    for entry in value if isinstance(value, list) else ():
        found |= describe_keys(entry, f"{path}[]")
    return found


def find_lost_keys(released, value):
    """Return those of the released keys that a value lacks, or holds something else under."""
    now = describe_keys(value)
    return [
        path
        for path, kind in released.items()
        if path not in now or (now[path] != kind and "null" not in (kind, now[path]))
    ]


def show_arcs():
    """Return demonstrations in which a tool swings from right to left, at three heights."""
    time, random = np.linspace(0.0, 1.5, 31), np.random.default_rng(0)
    angle = -0.5 * np.cos(np.pi * time / 1.5)
    shown = []
    for height in (0.3, 0.3, 0.35, 0.35, 0.4, 0.4):
        path = np.column_stack([0.4 * np.cos(angle), 0.4 * np.sin(angle), np.full(31, height)])
        path += random.normal(0.0, 1e-3, 3)
        shown.append(tcfm_learner.Demonstration(time, {"tool": path}, {"height": height}))
    return shown


def run_each_command(folder):
    """Return the JSON of each command that needs no ROS, by its name."""
    for number, demonstration in enumerate(show_arcs()):
        tcfm_learner.write_demonstration(folder / "shown" / f"{number}.csv", demonstration)
    scenario, study, model = STORED / "scenario.yaml", folder / "study", folder / "model"
    limited = "robot.joints.base_yaw.upper=0.1"
    commands = {
        "list": [],
        "init": ["package://wbc_tcfm/urdf/arm.urdf", "--frame=tool", "--out", folder / "new.yaml"],
        "check": [scenario],
        "run": [scenario, "--set", "tasks.hand.kp=120", "--simulator=mujoco"],
        "explain": [STORED / "reach.yaml", "--set", limited],
        "learn": [
            STORED / "reach.yaml",
            "--optimizer=cca",
            "--budget=2",
            "--seed=1",
            "--out",
            study,
        ],
        "report": [study, "--trial=1", "--picture", folder / "stills.png"],
        "replay": [study, "--trial=1", "--video", folder / "replay.gif"],
        "export": [study, "--format=csv", "--out", folder / "tables"],
        "teach": [folder / "shown", "--model=promp", "--note=Arcs", "--out", model],
        "reproduce": [model, "--context=height=0.33", "--duration=2", "--out", folder / "arc.csv"],
        "bringup": [scenario, "--describe", "--realtime", "--namespace=left"],
    }
    return {name: ask(name, *arguments) for name, arguments in commands.items()}
