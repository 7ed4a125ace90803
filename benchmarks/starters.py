"""Run `init`, then `run`, on other people's URDFs, and the tutorial from ten seeds."""

import argparse
import re
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from lober.studies import run_seeds, tell_baseline, tell_runs
from moment import conclude, size

from tcfm_learner import run_episode, write_starter
from wbc_controller import InputError, Scenario, load_scenario
from wbc_controller.core.files import find_package
from wbc_controller.scenario import build_collision_model, build_model

ROBOTS = find_package("example-robot-data") / "robots"
TUTORIAL = Path(__file__).resolve().parents[1] / "docs" / "tutorials" / "learning.md"
LEGGED = (
    "a1|alexander|anymal|b1|bolt|centauro|g1|go1|go2|human|hyq|icub|laikago|quadruped|romeo"
    "|simple_humanoid|solo|talos_full|talos_reduced"
)
DATASET = "https://github.com/Daniella1/urdf_files_dataset"
DATASET_TARGET = 280


def run_starters(
    urdfs: list[Path], file: Path, *, floating: bool = False, interface: str | None = None
) -> Iterator[tuple[Scenario, float]]:
    """Yield each scenario that succeeds unedited within every limit, and the time of `init`, s.

    Print why each other robot does not.
    """
    for urdf in urdfs:
        started = time.perf_counter()
        try:
            write_starter(urdf, file, floating=floating, interface=interface, force=True)
        except InputError as error:
            print(f"  {urdf.name}: {error.cause}")
            continue
        elapsed, scenario = time.perf_counter() - started, load_scenario(file)
        summary = run_episode(scenario).summary
        if summary.outcome == "success" and not (summary.violations or summary.qp_failures):
            yield scenario, elapsed
        else:
            print(f"  {urdf.name}: its scenario was written, but fails when it is run")


def lifts_effort_limits(scenario: Scenario) -> bool:
    """Return whether `init` had to remove an effort limit of the URDF."""
    return any(joint.effort for joint in scenario.robot.joints.values())


def try_robots(urdfs: list[Path], file: Path, *, floating: bool, interface: str) -> None:
    """Print how many succeed on one kind of base, by one interface."""
    passed = list(run_starters(urdfs, file, floating=floating, interface=interface))
    seconds = [elapsed for _, elapsed in passed]
    lifted = [Path(s.robot.urdf).name for s, _ in passed if lifts_effort_limits(s)]
    print(
        f"{'Standing' if floating else 'Fixed base'}, by {interface}: "
        f"{len(seconds)} of {len(urdfs)}, "
        f"in {statistics.median(seconds):.1f} s at the median and {max(seconds):.1f} s at most. "
        f"Effort limits lifted: {', '.join(lifted) or 'none'}."
    )


def try_dataset(folder: Path | None, file: Path) -> bool:
    """Print how many of Tola and Corke's URDFs run, and return whether that meets the target."""
    if folder is None:
        print(f"The URDF dataset is skipped, as no folder was given. Clone it from {DATASET}")
        return True
    urdfs, counts = sorted(folder.rglob("*.urdf"))[: size(None, 1)], Counter[str]()
    for scenario, _ in run_starters(urdfs, file):
        collisions = build_collision_model(scenario, build_model(scenario))
        counts["all"] += 1
        counts[f"by {scenario.robot.interface}"] += 1
        counts["effort limits lifted"] += lifts_effort_limits(scenario)
        counts["overlaps allowed"] += bool(scenario.collisions.allowed)
        counts["collision geometry missing or unreadable"] += bool(collisions.findings.warnings)
        counts["no geometry left to collide"] += not collisions.robot_count
    passed = counts.pop("all", 0)
    print(f"The URDF dataset: {passed} of {len(urdfs)}; the target is {DATASET_TARGET}. Of those:")
    for trait, count in counts.items():
        print(f"  {trait}: {count}")
    return passed >= DATASET_TARGET


def follow_tutorial(folder: Path) -> bool:
    """Print when Talos first stands on one leg, and return whether it does from every seed."""
    talos = ROBOTS / "talos_data" / "robots" / "talos_reduced.urdf"
    write_starter(talos, folder / "talos.yaml", floating=True)
    (variant,) = re.findall(r"```yaml\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL)
    (folder / "one_leg.yaml").write_text(variant, "utf-8")
    runs = run_seeds(str(folder / "one_leg.yaml"))
    tell_runs("The tutorial", runs)
    tell_baseline(str(folder / "one_leg.yaml"))
    return all(run.best.score.acceptable for run in runs)


def main() -> int:
    """Return 0 if every target was met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", nargs="?", type=Path, help=f"A clone of {DATASET}")
    dataset = parser.parse_args().dataset
    if dataset is not None and not dataset.is_dir():
        parser.error(f"{dataset} is not a folder")
    urdfs = sorted(ROBOTS.rglob(size("*.urdf", "solo12.urdf")))
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "robot.yaml")
        legged = [urdf for urdf in urdfs if re.match(LEGGED, urdf.name)]
        for interface in ("effort", "velocity", "position"):
            try_robots(urdfs, scenario, floating=False, interface=interface)
            try_robots(legged, scenario, floating=True, interface=interface)
        is_dataset_met = try_dataset(dataset, scenario)
        return conclude(follow_tutorial(Path(folder)) and is_dataset_met)


if __name__ == "__main__":
    sys.exit(main())
