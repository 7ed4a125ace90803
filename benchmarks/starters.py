"""Run `init`, then `run`, on each URDF of example-robot-data, and the tutorial from ten seeds."""

import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

from lober.studies import run_seeds, tell_baseline, tell_runs
from moment import conclude, size

from tcfm_learner import run_episode, write_starter
from wbc_controller import InputError, load_scenario
from wbc_controller.core.files import find_package

ROBOTS = find_package("example-robot-data") / "robots"
TUTORIAL = Path(__file__).resolve().parents[1] / "docs" / "tutorials" / "learning.md"
LEGGED = (
    "a1|alexander|anymal|b1|bolt|centauro|g1|go1|go2|human|hyq|icub|laikago|quadruped|romeo"
    "|simple_humanoid|solo|talos_full|talos_reduced"
)


def try_robots(urdfs: list[Path], scenario: Path, *, floating: bool) -> None:
    """Print how many succeed unedited within every limit, and why each other does not."""
    seconds, lifted = [], []
    for urdf in urdfs:
        started = time.perf_counter()
        try:
            starter = write_starter(urdf, scenario, floating=floating, force=True)
        except InputError as error:
            print(f"  {urdf.name}: {error.cause}")
            continue
        elapsed = time.perf_counter() - started
        summary = run_episode(load_scenario(scenario)).summary
        if summary.outcome == "success" and not (summary.violations or summary.qp_failures):
            seconds.append(elapsed)
        lifted += [urdf.name for warning in starter.warnings if "lifted" in warning]
    print(
        f"{'Standing' if floating else 'Fixed base'}: {len(seconds)} of {len(urdfs)}, "
        f"in {statistics.median(seconds):.1f} s at the median and {max(seconds):.1f} s at most. "
        f"Effort limits lifted: {', '.join(lifted) or 'none'}."
    )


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
    """Run all three parts."""
    urdfs = sorted(ROBOTS.rglob(size("*.urdf", "solo12.urdf")))
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "robot.yaml")
        try_robots(urdfs, scenario, floating=False)
        try_robots([urdf for urdf in urdfs if re.match(LEGGED, urdf.name)], scenario, floating=True)
        return conclude(follow_tutorial(Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
