"""Coverage-guided fuzzing (atheris) of a parser, each result checked by an independent oracle.

It ends with status 0 once it has used the processor time. On a crash, a hang, a warning or a wrong
value it saves the input in the corpus's folder, and `--replay FILE` runs that input again.
"""

import argparse
import gc
import importlib
import os
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path
from types import FunctionType

import atheris

PARSERS = {
    "messages": [
        f"wbc_controller.ros.transport.{name}" for name in ("cdr", "wire", "reference_codec")
    ],
    "clouds": ["wbc_controller.ros.transport.clouds"],
    "tables": ["tcfm_learner.demonstrations."],
}
"""The modules whose coverage guides each run, by the start of their names."""

HANG = 20  # s of wall time for one input.
MEMORY = 2048  # MB, over the peak so far, which begins at that of the parent process.


def instrument(prefixes: tuple[str, ...]) -> None:
    """Have the functions of some modules, which are imported already, report their coverage."""
    files = {module.__file__ for name, module in sys.modules.items() if name.startswith(prefixes)}
    for item in gc.get_objects():  # This also finds those that only a decorator holds.
        if type(item) is FunctionType and item.__code__.co_filename in files:
            atheris.instrument_func(item)


def main() -> None:
    """Fuzz one parser."""
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("parser", choices=PARSERS)
    options.add_argument("folder", type=Path, help="keeps the corpus, so that a run can go on")
    options.add_argument("--seconds", type=float, default=1800, help="of processor time")
    options.add_argument("--seed", type=int, default=1)
    options.add_argument("--replay", type=Path)
    arguments = options.parse_args()

    corpus = arguments.folder / arguments.parser
    corpus.mkdir(parents=True, exist_ok=True)
    tempfile.tempdir = str(arguments.folder)  # For a target's files: nothing runs at its exit.
    target = importlib.import_module(f"fuzzing.{arguments.parser}")
    warnings.simplefilter("error")
    if arguments.replay:
        target.check(arguments.replay.read_bytes())
        return
    instrument(tuple(PARSERS[arguments.parser]))
    for number, sample in enumerate(target.make_seeds()):
        (corpus / f"seed-{number}").write_bytes(sample)
    started, executions, accepted = time.process_time(), 0, 0

    def run(data: bytes) -> None:
        nonlocal executions, accepted
        accepted += target.check(data)
        executions += 1
        if (used := time.process_time() - started) >= arguments.seconds:
            print(f"{used:.0f} s of CPU, {executions} executions, {accepted} read", flush=True)
            os._exit(0)  # libFuzzer's own limit is on wall time, and it takes an exit for a crash.

    flags = [f"-seed={arguments.seed}", f"-timeout={HANG}", f"-max_len={target.MAX_SIZE}"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    flags += [f"-rss_limit_mb={peak + MEMORY}", f"-malloc_limit_mb={MEMORY}"]
    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={corpus}-", *flags], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
