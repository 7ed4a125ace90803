"""Keep Ctrl-C from getting lost: compiled code in a library may swallow a `KeyboardInterrupt`."""

import threading

_was_interrupted = threading.Event()


def interrupt(*_: object) -> None:
    """Handle a signal: record it, and raise `KeyboardInterrupt`."""
    _was_interrupted.set()
    raise KeyboardInterrupt


def raise_if_interrupted() -> None:
    """Raise `KeyboardInterrupt` again, if `interrupt` has ever been called."""
    if _was_interrupted.is_set():
        raise KeyboardInterrupt
