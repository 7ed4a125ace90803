"""Child processes that cannot outlive us."""

import ctypes
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1


def start_child(command: Sequence[str | Path], **options: Any) -> subprocess.Popen[bytes]:
    """Start a process that gets SIGTERM when this thread ends, even by a kill.

    It ignores Ctrl-C until it asks for that signal. The `options` are those of `Popen`.
    """
    set_process_option = ctypes.CDLL(None).prctl

    def prepare() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        set_process_option(_PR_SET_PDEATHSIG, signal.SIGTERM)

    return subprocess.Popen(command, stdin=subprocess.DEVNULL, preexec_fn=prepare, **options)


def end_child(child: subprocess.Popen[bytes]) -> None:
    """Kill a process that holds nothing worth saving, and wait for it."""
    child.kill()
    child.wait()
