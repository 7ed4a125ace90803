"""Balance the iCub on the wall clock, across the nodes, while its gains are being changed."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from ros_helpers import Probe

MIN_RATE = 500.0
GAINS = {
    "tasks.com.kp": (40, 100),
    "tasks.left_hand.kp": (20, 80),
    "tasks.chest.weight": (1e-3, 0.1),
}
CHANGE_PERIOD = 0.5


def read_stolen_share() -> tuple[int, int]:
    """Return the processor time that a virtual machine's host withheld, and all of it."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[7], sum(ticks)


def main() -> int:
    """Print what the controller and the simulator counted, and return 0 if the target was met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--period", type=float, default=0.001, help="controller.period, s")
    parser.add_argument("--seconds", type=float, default=60.0)
    arguments = parser.parse_args()
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder, Probe(folder) as probe:
        probe.bringup(
            "icub_balance", "--realtime", "--set", f"controller.period={arguments.period}"
        )
        probe.until(lambda: probe.status("guard", "mode") in ("watching", "latched"))
        probe.await_mode("simulator", "running")
        probe.until(lambda: probe.status("controller", "cycles"))
        started, changes, rates = time.monotonic(), 0, []
        first_cycle, before = int(probe.status("controller", "cycles")), read_stolen_share()
        while time.monotonic() - started < arguments.seconds:
            values = {name: random.uniform(*bounds) for name, bounds in GAINS.items()}
            changes += probe.set("controller", values).successful
            probe.spin(CHANGE_PERIOD)
            rates.append(int(probe.status("controller", "rate_hz")))
            if probe.status("guard", "mode") != "watching":
                break
        seconds, statuses = time.monotonic() - started, dict(probe.statuses)
        stolen, total = np.subtract(read_stolen_share(), before)

    controller = statuses["controller"]
    rate = (int(controller["cycles"]) - first_cycle) / seconds
    print(f"Ran for {seconds:.1f} s, with {changes} changes of {len(GAINS)} gains")
    print(f"Guard: {statuses['guard']['message']}")
    print(f"Rate: {rate:.0f} Hz; in the worst second, {min(rates[2:], default=0)} Hz")
    for key in ("cycle_us_p50", "cycle_us_p99", "overruns", "skipped_states", "qp_failures"):
        print(f"{key}: {controller[key]}")
    print(f"Longest that the robot kept one command: {statuses['simulator']['longest_hold_ms']} ms")
    print(f"Servoing: {statuses['servoing']['message']}")
    print(f"Processor time withheld by the machine's host: {stolen / total:.0%}")
    return 0 if statuses["guard"]["mode"] == "watching" and rate >= MIN_RATE else 1


if __name__ == "__main__":
    sys.exit(main())
