"""Time the demo as a new user meets it: a fresh process, with no kernel or mesh cached."""

import os
import resource
import subprocess
import sys
import tempfile
import time

from moment import conclude, size

MAX_SECONDS = 90.0
MAX_GIGABYTES = 1.5


def main() -> int:
    """Run the demo once, and return 0 if it met both targets."""
    command = [sys.executable, "-m", "tcfm_learner", "learn", "icub_sit_to_stand"]
    command += size([], ["--budget=1"])
    with tempfile.TemporaryDirectory() as folder:
        caches = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME")
        no_caches = {name: f"{folder}/{name.lower()}" for name in caches}
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, env=os.environ | size(no_caches, {}), check=True)
        seconds = time.perf_counter() - started
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * bytes_per_unit / 1e9
    print(f"\nWall time:   {seconds:.0f} s (target: under {MAX_SECONDS:.0f})")
    print(f"Peak memory: {gigabytes:.2f} GB (target: under {MAX_GIGABYTES})")
    return conclude(seconds < MAX_SECONDS and gigabytes < MAX_GIGABYTES)


if __name__ == "__main__":
    sys.exit(main())
