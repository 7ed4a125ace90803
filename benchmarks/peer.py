"""What the peers of `cycle.py` share. Each runs in an environment of its own, without our package.

A peer reads a problem from the folder given. For each line `FIRST LAST` on standard input it runs
those cycles, and answers with their durations and accelerations as one line of JSON.
"""

import gc
import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

HESSIAN_REGULARIZATION = 1e-8
"""Both TSID and placo add this to every variable's weight."""


def serve(make_peer: Callable) -> None:
    """Answer until standard input ends. A peer's `run` takes one cycle's inputs, by name."""
    folder = Path(sys.argv[1])
    problem = json.loads((folder / "problem.json").read_text())
    table = dict(np.load(folder / "cycles.npz"))
    cycles = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    peer = make_peer(problem, cycles[0])
    gc.disable()
    for line in sys.stdin:
        results = [peer.run(cycle) for cycle in cycles[slice(*map(int, line.split()))]]
        print(json.dumps(list(zip(*results, strict=True))), flush=True)
