"""A ball that is known only from a point cloud, over ROS: in lock step and real time."""

import json
import sys
import tempfile
from pathlib import Path

from common import report_stolen_time
from moment import SHORT_OPTIONS, conclude, size
from ros_helpers import Probe

_RUNS = {
    "lock step": (SHORT_OPTIONS, 1),
    "real time": (["--realtime"], size(5, 0)),
}
_CLEARANCE = 0.03


def main() -> int:
    """Return 0 if the ball always kept its distance."""
    is_met = True
    for clock, (options, count) in _RUNS.items():
        for _ in range(count):
            with tempfile.TemporaryDirectory() as folder, Probe(Path(folder)) as probe:
                process = probe.bringup("dual_arm_dodge", "--once", "--json", *options)
                if process.child.wait():
                    sys.exit(process.err)
                result = json.loads(process.out)
            distance = _CLEARANCE + min(result["margins"].values())
            print(f"{clock}: {result['outcome']}, least distance {distance:.3f} m")
            is_met &= distance > _CLEARANCE and result["outcome"] == "success"
    return conclude(is_met)


if __name__ == "__main__":
    with report_stolen_time():
        status = main()
    sys.exit(status)
