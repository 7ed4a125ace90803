"""Child processes that end when their parent does."""

import ctypes
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1


def start_child(command: Sequence[str | Path], **options: Any) -> subprocess.Popen[bytes]:
    """Start a process that receives SIGTERM when this thread ends, even by SIGKILL.

    The child ignores SIGINT until it installs a handler. `options` are passed to `Popen`.
    """
    set_process_option = ctypes.CDLL(None).prctl

    def prepare() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        set_process_option(_PR_SET_PDEATHSIG, signal.SIGTERM)

    return subprocess.Popen(command, stdin=subprocess.DEVNULL, preexec_fn=prepare, **options)


def end_child(child: subprocess.Popen[bytes]) -> None:
    """Kill a process with SIGKILL, and wait for it."""
    child.kill()
    child.wait()
