"""What several benchmarks need: scenarios, recorded episodes, timed cycles, and the machine."""

import gc
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from wbc_controller import (
    Controller,
    References,
    RobotState,
    Scenario,
    build_controller,
    build_servoing,
    build_simulator,
    load_scenario,
)

BENCHMARKS = Path(__file__).resolve().parent
sys.path.insert(0, str(BENCHMARKS.parent / "test"))  # For the probe that the ROS tests use too.

Cycle = tuple[RobotState, References]


def load(name: str, changes: dict[str, object] | None = None) -> Scenario:
    """Load a scenario of the benchmarks, or a shipped one."""
    path = BENCHMARKS / "scenarios" / f"{name}.yaml"
    return load_scenario(path if path.exists() else name, changes)


def record_cycles(scenario: Scenario, count: int) -> list[Cycle]:
    """Run the closed loop in MuJoCo, and return what the controller was given in each cycle."""
    simulator, controller = build_simulator(scenario), build_controller(scenario)
    state = simulator.reset()
    servoing, cycles = build_servoing(scenario, state), []
    for number in range(count):
        if number % scenario.cycles_per_reference == 0:
            references = servoing.step(state)
        cycles.append((state, references))
        torques, failure = controller.step(state, references)
        if failure:
            raise RuntimeError(f"at {state.time:.3f} s: {failure}")
        state = simulator.step(torques)
    return cycles


def time_cycles(controller: Controller, cycles: Sequence[Cycle]) -> list[float]:
    """Return how long each cycle takes, from the state in to the torques out, in µs."""
    durations = []
    for state, references in cycles:
        started = time.perf_counter()
        controller.step(state, references)
        durations.append(1e6 * (time.perf_counter() - started))
    return durations


def settle_on_one_core() -> None:
    """Pin this process and its children to one core, and disable garbage collection."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    gc.disable()


@contextmanager
def report_stolen_time() -> Iterator[None]:
    """On exit, print the CPU steal time: the share that a virtual machine's host withheld."""

    def read_ticks() -> np.ndarray:
        return np.array(Path("/proc/stat").read_text().split()[1:9], dtype=int)

    before = read_ticks()
    yield
    ticks = read_ticks() - before
    print(f"Processor time withheld by the machine's host: {ticks[7] / ticks.sum():.1%}")


def read_memory(process: int | str = "self") -> float:
    """Return a process's resident memory, in MB."""
    pages = int(Path(f"/proc/{process}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6
