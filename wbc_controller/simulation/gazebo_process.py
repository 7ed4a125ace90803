"""Find Gazebo, and run its server as a child process."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Pipe
from pathlib import Path

import numpy as np

from wbc_controller.core import Array, InputError
from wbc_controller.core.errors import SOFTWARE_FAULT, SimulationError
from wbc_controller.core.processes import end_child, start_child

PYTHON_VARIABLE = "TCFM_GAZEBO_PYTHON"

_SERVER = Path(__file__).with_name("gazebo_server.py")
_PREFIX = Path(sys.prefix, "gazebo")
_TIMEOUT = 60.0
"""Time allowed for Gazebo to start, or to reply, s."""

_HOW_TO_INSTALL = f"""Gazebo Harmonic's Python bindings (gz.sim8) were not found. Install them:
  on Ubuntu, from Gazebo's apt repository: sudo apt install gz-harmonic python3-gz-sim8
  or anywhere: micromamba create -p {_PREFIX} -c conda-forge gz-sim8 gz-math7-python
If another Python has them, name it in the environment variable {PYTHON_VARIABLE}."""


def find_python() -> str:
    """Return an interpreter with Gazebo's bindings, which are seldom built for the running one."""
    if chosen := os.environ.get(PYTHON_VARIABLE):
        if failure := _try_import(chosen := os.path.expanduser(chosen)):
            cause = f"{chosen} cannot be used: {failure}\n{_HOW_TO_INSTALL}"
            raise InputError(cause, source=PYTHON_VARIABLE)
        return chosen
    beside_gz = [str(Path(gz).with_name("python3"))] if (gz := shutil.which("gz")) else []
    for python in (sys.executable, str(_PREFIX / "bin/python3"), *beside_gz, "/usr/bin/python3"):
        if not _try_import(python):
            return python
    raise InputError(_HOW_TO_INSTALL, key="simulation.simulator")


@cache
def _try_import(python: str) -> str:
    """Return the error from importing Gazebo's bindings, or an empty string on success."""
    command = [python, "-c", "import gz.math7, gz.sim8"]
    try:
        result = subprocess.run(command, capture_output=True, text=True, timeout=_TIMEOUT)
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    return _tail(result.stderr, 1) if result.returncode else ""


def _tail(log: str, count: int) -> str:
    return " ".join(log.strip().splitlines()[-count:]) or "it gave no reason"


def make_environment() -> dict[str, str]:
    """Return environment variables that isolate a Gazebo in its own transport partition."""
    partition = f"wbc_tcfm_{uuid.uuid4().hex}"
    environment = {"GZ_IP": "127.0.0.1", **os.environ, "GZ_PARTITION": partition}
    prefix = Path(find_python()).parents[1]
    if (prefix / "conda-meta").is_dir():  # What activating that environment would set.
        environment |= {
            "PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ.get('PATH', '')}",
            "CONDA_PREFIX": str(prefix),
            "OGRE2_RESOURCE_PATH": str(prefix / "lib" / "OGRE-Next"),
        }
    return environment


class Gazebo:
    """A client of `gazebo_server.py`, which runs one server process per episode."""

    def __init__(
        self,
        world: str,
        joints: Sequence[str],
        links: Sequence[tuple[str, str]],
        environment: dict[str, str],
    ) -> None:
        """Take the world as SDF, the joints' names, and each reported link's model and name."""
        self._python = find_python()
        self._world, self._names = world, json.dumps([joints, links])
        self._environment = environment
        self._end_server: Callable[[], object] = lambda: None

    def start_server(self, while_waiting: Callable[[], None]) -> None:
        """Start a new server process, as Gazebo's own reset does not clear all state."""
        self.close()
        self._connection, theirs = Pipe()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (It lives as long as the server.)
        with theirs, tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".sdf") as world:
            world.write(self._world)
            world.flush()
            server = start_child(
                [self._python, "-P", _SERVER, world.name, str(theirs.fileno()), self._names],
                pass_fds=[theirs.fileno()],
                stdout=self._log,
                stderr=self._log,
                env=self._environment,
                process_group=0,  # Keeps Ctrl-C from ending the server before its parent.
            )
            self._end_server = weakref.finalize(self, end_child, server)
            theirs.close()
            deadline = time.monotonic() + _TIMEOUT
            while not self._connection.poll(0.001) and time.monotonic() < deadline:
                while_waiting()
            self._receive(timeout=0.0)

    def set_scene(self, loads: list[list[object]], shown: dict[str, list[float]]) -> None:
        """Send the external loads and the models' positions, in `gazebo_server.py`'s format."""
        with suppress(OSError):
            self._connection.send_bytes(b"")
            self._connection.send_bytes(json.dumps([loads, shown]).encode())

    def step(self, torques: Array, steps: int) -> Array:
        """Apply torques for a number of steps. Return the state, in `gazebo_server.py`'s format."""
        with suppress(OSError):  # `_receive` then reports the cause.
            self._connection.send_bytes(np.concatenate([[steps], torques]).tobytes())
        return np.frombuffer(self._receive())

    def close(self) -> None:
        """End the server."""
        self._end_server()

    def _receive(self, timeout: float = _TIMEOUT) -> bytes:
        with suppress(EOFError, OSError):
            if self._connection.poll(timeout):
                return self._connection.recv_bytes()
        self.close()
        self._log.seek(0)
        log = self._log.read().decode(errors="replace")
        raise SimulationError(f"{SOFTWARE_FAULT}Gazebo stopped answering: {_tail(log, 3)}")
