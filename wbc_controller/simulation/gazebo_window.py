"""Gazebo's GUI. Each process opens at most one window, which shows all of its episodes."""

import atexit
import shutil
import subprocess
import time
from collections.abc import Callable
from functools import cache

from wbc_controller.core import InputError
from wbc_controller.core.processes import end_child, start_child
from wbc_controller.simulation.gazebo_process import make_environment

_CAMERA_TOPIC = b"/gui/camera/pose"
"""This topic appears once the window has started rendering."""

_TIMEOUT = 25.0
_STANDARD_ERROR = 2


class Window:
    """Gazebo's GUI process. If the user closes it, the episodes continue without it.

    Attributes:
        environment: The environment variables that a server needs to appear in the window.
    """

    def __init__(self) -> None:
        """Check that `gz` and a display are available."""
        self.environment = make_environment()
        gz = shutil.which("gz", path=self.environment.get("PATH"))
        if gz is None:
            raise InputError("needs Gazebo's `gz` command on the PATH", key="simulation.window")
        if not (self.environment.get("DISPLAY") or self.environment.get("WAYLAND_DISPLAY")):
            raise InputError("needs a screen, but DISPLAY is not set", key="simulation.window")
        self._gz = gz
        self._was_opened = False

    def open(self, while_waiting: Callable[[], None]) -> None:
        """Open the window on a running server, and wait for it, so that short episodes are seen."""
        if self._was_opened:
            return
        self._was_opened = True
        command = [self._gz, "sim", "-g", "--force-version", "8"]
        window = start_child(command, stdout=_STANDARD_ERROR, env=self.environment)
        atexit.register(end_child, window)
        deadline = time.monotonic() + _TIMEOUT
        while window.poll() is None and time.monotonic() < deadline:
            if _CAMERA_TOPIC in self._list_topics(while_waiting):
                return

    def _list_topics(self, while_waiting: Callable[[], None]) -> bytes:
        command = [self._gz, "topic", "--list"]
        with start_child(command, stdout=subprocess.PIPE, env=self.environment) as lister:
            while lister.poll() is None:
                while_waiting()
                time.sleep(0.001)
            return lister.communicate()[0]


@cache
def get_window() -> Window:
    """Return this process's window."""
    return Window()
