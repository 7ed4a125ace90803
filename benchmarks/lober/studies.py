"""Run many studies in parallel, and summarise them."""

import math
import multiprocessing
import tempfile
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import Any, NamedTuple

from moment import IS_MOMENT, SHORT_EPISODE, SHORT_STUDY, size

from tcfm_learner import Rollout, Trial, explain, learn, run_episode
from tcfm_learner.study import find_best
from wbc_controller import load_scenario

Changes = dict[str, Any]
SEEDS = 10
RANDOM_SEARCH = {"learning.optimizer": "random"}


class Run(NamedTuple):
    """A finished study: its trials, and the overrides that it chose, if it named no parameters."""

    trials: list[Trial]
    chosen: Changes

    @property
    def best(self) -> Trial:
        """Its best trial."""
        return find_best(self.trials)

    @property
    def first_success(self) -> float:
        """The number of the first trial that succeeded within every limit, if any did."""
        return next((trial.number for trial in self.trials if trial.score.acceptable), math.inf)


def map_on_all_cores(function: Callable[..., Any], jobs: Iterable[Sequence[Any]]) -> list[Any]:
    """Call a function with each job's arguments."""
    if IS_MOMENT:  # Starting the processes would take longer.
        return [function(*job) for job in jobs]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def run_study(name: str, changes: Changes) -> Run:
    """Learn a shipped scenario."""
    scenario = load_scenario(name, changes | SHORT_STUDY)
    if not any(task.priority for task in scenario.tasks.values()):  # Or they outlast the episode.
        scenario = load_scenario(name, changes | SHORT_STUDY | SHORT_EPISODE)
    with tempfile.TemporaryDirectory() as folder:
        study = learn(scenario, folder)
    return Run(study.trials, study.chosen)


def run_seeds(name: str, changes: Changes | None = None, count: int = SEEDS) -> list[Run]:
    """Learn a shipped scenario from the seeds 0, 1 and so on."""
    jobs = [(name, (changes or {}) | {"learning.seed": seed}) for seed in range(size(count, 1))]
    return map_on_all_cores(run_study, jobs)


def tell_baseline(name: str, changes: Changes | None = None, count: int = SEEDS) -> None:
    """Print what random search finds in as many trials."""
    runs = run_seeds(name, (changes or {}) | RANDOM_SEARCH, count)
    tell_runs("random search", runs)
    successes = [trial.score.acceptable for study in runs for trial in study.trials[1:]]
    print(f"  {sum(successes)} of {len(successes)} samples of the box succeed")


def run(name: str, changes: Changes | None = None) -> Rollout:
    """Run one episode."""
    return run_episode(load_scenario(name, SHORT_EPISODE | (changes or {})))


def spread(values: Iterable[float]) -> str:
    """Format the median, the minimum and the maximum."""
    values = list(values)
    return f"{median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def tell_original(name: str, changes: Changes | None = None) -> None:
    """Print the outcome of the unlearned motion, and its cause."""
    scenario = load_scenario(name, (changes or {}) | SHORT_EPISODE)
    rollout = run_episode(scenario)
    cause, summary = explain(scenario, rollout).cause, rollout.summary
    left = {
        task: round(rollout.tasks[task].goal_error[-1].item(), 3) for task in scenario.goal_tasks
    }
    print(f"{name}: {summary.outcome} at {summary.duration_s:.2f} s; phases {summary.phases}")
    print(f"  left to the goals, m: {left}; broken limits: {list(summary.violations)}")
    print(f"  cause: {cause.text if cause else 'none'}")


def tell_runs(label: str, runs: list[Run]) -> bool:
    """Print a summary of some studies. Return whether nine in ten succeeded."""
    solved = [run for run in runs if run.best.score.acceptable]
    falls = (sum(trial.outcome == "fell" for trial in run.trials) for run in runs)
    print(f"{label}: {len(solved)} of {len(runs)} seeds succeed in {len(runs[0].trials)} trials")
    print(f"  first success: trial {spread(run.first_success for run in runs)}")
    print(
        f"  best cost: {spread(run.best.cost or math.inf for run in runs)}; falls: {spread(falls)}"
    )
    for path, value in runs[0].best.parameters.items():
        entries = value if isinstance(value, list) else [value]
        if solved and len(entries) <= 3:
            values = [run.best.parameters[path] for run in solved]
            columns = zip(*values, strict=True) if isinstance(value, list) else [values]
            print(f"  {path}: {', '.join(map(spread, columns))}")
    return len(solved) >= 0.9 * len(runs)
