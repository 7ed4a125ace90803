"""Time and memory at ten times the usual episode length, and the usual number of trials."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import report_stolen_time
from moment import size

TCFM = [sys.executable, "-m", "tcfm_learner"]
SECONDS, BUDGETS = size((6, 60, 600), (0.1,)), size((20, 200), (2,))


def run(*arguments: str) -> tuple[str, list[float]]:
    """Return a command's time, peak memory and files in words, and when each trial ended."""
    with tempfile.TemporaryDirectory() as folder:
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        started = time.perf_counter()
        with subprocess.Popen([*TCFM, *arguments], cwd=folder, **pipes) as command:
            ends = [time.perf_counter() for line in command.stderr if line.startswith("trial")]
            _, status, usage = os.wait4(command.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            sys.exit(f"tcfm {' '.join(arguments)} failed")
        stored = sum(path.stat().st_size for path in Path(folder).rglob("*")) / 1e6
    memory = usage.ru_maxrss * 1024 / 1e6
    return f"{seconds:.2f} s, {memory:.0f} MB at the peak, {stored:.0f} MB stored", ends


def main() -> None:
    """Print the figures."""
    with report_stolen_time():
        started = time.perf_counter()
        subprocess.run([*TCFM, "--help"], stdout=subprocess.DEVNULL, check=True)
        print(f"tcfm --help: {time.perf_counter() - started:.2f} s")
        run("run", "icub_balance", "--set=episode.time_limit=0.1")  # It caches the kernels.
        for seconds in SECONDS:
            cost, _ = run("run", "icub_balance", "--set", f"episode.time_limit={seconds}")
            print(f"An episode of {seconds} s: {cost}")
        for optimizer in size(("cmaes", "bo"), ("cmaes",)):
            for budget in BUDGETS:
                options = [f"--optimizer={optimizer}", f"--budget={budget}"]
                cost, ends = run("learn", "icub_sit_to_stand", *options)
                last = np.median(np.diff(ends[-11:]))
                print(
                    f"{budget} trials of {optimizer}: {cost}; the last ten take {last:.2f} s each"
                )


if __name__ == "__main__":
    main()
