"""Keep a node from ever waiting on its terminal or on a pipe."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_FLUSH_TIME = 1.0


@contextmanager
def relay_output() -> Iterator[None]:
    """Send standard output and error through `cat`, by pipes that drop what they cannot take.

    ROS writes its log from C without releasing Python's lock, so a thread could not do the waiting.
    A process also passes on the last words of a node that crashes.
    """
    relays = {}
    if cat := shutil.which("cat"):
        if os.isatty(2):
            os.environ.setdefault("RCUTILS_COLORIZED_OUTPUT", "1")
        for stream in (1, 2):
            # In a session of its own, so that Ctrl-C ends the node first.
            relay = subprocess.Popen(
                [cat], stdin=subprocess.PIPE, stdout=stream, start_new_session=True
            )
            assert relay.stdin is not None
            relays[stream] = relay, os.dup(stream)
            os.dup2(relay.stdin.fileno(), stream)
            os.set_blocking(stream, False)
            relay.stdin.close()
    try:
        yield
    finally:
        with suppress(OSError):
            sys.stdout.flush()
        for stream, (_, original) in relays.items():
            os.dup2(original, stream)
            os.close(original)
        for relay, _ in relays.values():
            with suppress(subprocess.TimeoutExpired):
                relay.wait(_FLUSH_TIME)
