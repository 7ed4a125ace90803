"""Learning from demonstration (Mronga, 2022; CoDyCo, 2017), on synthetic and real data."""

import runpy
import tempfile
import time
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np
import pairing
from common import BENCHMARKS
from helpers import DATA
from lober.studies import RANDOM_SEARCH, run_seeds
from moment import SHORT_STUDY, size
from scipy.spatial.distance import cdist

from tcfm_learner import (
    Demonstration,
    learn,
    read_demonstration,
    reproduce,
    run_episode,
    teach,
    write_demonstration,
)
from tcfm_learner.demonstrations.preparation import group_by_context, prepare
from wbc_controller import load_scenario
from wbc_controller.trajectories.taught.model import PHASES

SYNTHETIC = runpy.run_path(str(BENCHMARKS.parent / "examples" / "synthetic_demonstrations.py"))
KINDS = size(("gmr", "promp"), ("promp",))
_TASKS = {"left": 0, "right": 6, "grip": 12}
"""The columns of each motion's position among the prepared coordinates."""

_FILES_AND_SAMPLES = ((10, 100), (10, 1000), (10, 10_000), (10, 100_000), (100, 1000))
_PRIORITIES = ("equal", "spread", "precision")
_ROBOTS = {"as it is": {}, "with joints of 0.35 rad/s": {"robot.joints.*.velocity": 0.35}}


def _follow(changes: dict[str, object], truth: np.ndarray) -> list[float]:
    """Return the mean absolute errors of the hands, of the grip, and of all three, in mm."""
    rollout = run_episode(load_scenario("dual_arm_rotate", changes | {"episode.success": {}}))
    times = 1.0 + PHASES * (rollout.tasks["left"].planned_end[0] - 1.0)  # After the approach.
    errors = []
    for name, first in _TASKS.items():
        path = [np.interp(times, rollout.time, axis) for axis in rollout.tasks[name].value.T[:3]]
        errors.append(1000 * np.abs(np.column_stack(path) - truth[:, first : first + 3]).mean())
    return [np.mean(errors[:2]), errors[2], np.mean(errors)]


def rotate() -> bool:
    """Leave each context out, and have the robot perform it."""
    shown = [each.clean() for each in SYNTHETIC["make_rotations"]()]
    prepared, errors = prepare(shown), defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for kind, group in product(KINDS, group_by_context(prepared.contexts)[: size(None, 1)]):
            teach([d for index, d in enumerate(shown) if index not in group], kind).save(folder)
            for robot, priorities in product(_ROBOTS, size(_PRIORITIES, _PRIORITIES[:2])):
                taught = {"model": folder, "context": shown[group[0]].context}
                changes = {"taught.rotate": taught | {"priorities": priorities}, **_ROBOTS[robot]}
                truth = prepared.coordinates[group].mean(axis=0)
                errors[kind, robot, priorities].append(_follow(changes, truth))
    print("Mean absolute error in mm: hands, grip, all three; worst hands; folds better than equal")
    for (kind, robot, priorities), folds in errors.items():
        wins = np.sum(np.less(folds, errors[kind, robot, "equal"]), axis=0)
        print(kind, robot, priorities, np.mean(folds, axis=0), np.max(folds, axis=0)[:1], wins)
    learned, equal = (
        np.array([errors[kind, "as it is", priorities] for kind in KINDS])
        for priorities in ("spread", "equal")
    )
    return learned.max() < 20 and bool(np.all(learned.mean(1)[:, 2] < equal.mean(1)[:, 2]))


def wipe() -> bool:
    """Wipe at angles between the taught ones, and compare with demonstrations made there."""
    is_met, random = True, np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        for kind, degrees in product(KINDS, size((50, 70), (50,))):
            teach(SYNTHETIC["make_wipes"](), kind).save(folder)
            tilt = float(np.radians(degrees))
            taught = {"model": folder, "context": {"tilt": tilt}}
            normal = np.array([-np.sin(tilt), 0, np.cos(tilt)])
            changes = {
                "taught.wipe": taught,
                "contacts.sponge.normal": normal.tolist(),
                "scene.objects.board.position": ([0.23, 0.15, 0.7] - 0.1 * normal).tolist(),
                "scene.objects.board.rpy": [0.0, -tilt, 0.0],
            }
            rollout = run_episode(load_scenario("icub_wipe", changes))
            unseen = [SYNTHETIC["show_wipe"](random, tilt).clean() for _ in range(10)]
            hand = rollout.tasks["hand"]
            times = 1.5 + PHASES * (hand.planned_end[0] - 1.5)
            path = np.column_stack([np.interp(times, rollout.time, axis) for axis in hand.value.T])
            error = np.abs(path - prepare(unseen).coordinates.mean(axis=0)).mean()
            forces = rollout.tasks["press"].value[rollout.time > times[0] + 0.5, -1]
            margin = np.nanmin(rollout.compute_margins(rollout.compute_centre_of_pressure()))
            summary = rollout.summary
            print(
                f"{kind} at {degrees}°: {summary.outcome}, {len(summary.violations)} violations, "
                f"error {1000 * error:.1f} mm, force {forces.mean():.2f} ± {forces.std():.2f} N, "
                f"centre of pressure {1000 * margin:.0f} mm inside"
            )
            is_met &= summary.outcome == "success" and not summary.violations
    return is_met


def _warp(path: np.ndarray, other: np.ndarray) -> float:
    """Return the mean distance between two paths after dynamic time warping."""
    distances = cdist(path, other)
    totals = np.cumsum(distances[0]) + distances[0, 0]
    for row in distances[1:]:
        totals = np.minimum(totals + row, np.r_[np.inf, totals[:-1]] + 2 * row)
        along = np.cumsum(row)
        totals = np.minimum.accumulate(totals - along) + along
    return float(totals[-1] / sum(distances.shape))


def robotasks() -> bool:
    """Leave each real demonstration out. The files hold no time, so 100 Hz is assumed."""
    if not (files := sorted((DATA / "robotasks").glob("*.npy"))):
        print(f"RoboTasks9 is not in {DATA / 'robotasks'}")
        return False
    print("Mean distance in mm, at the same phase and then warped:")
    print("the plain mean, gmr, promp, and promp through the left-out start")
    for file in files[: size(None, 1)]:
        poses = np.load(file, allow_pickle=False) * np.repeat([0.01, 1.0], [3, 4])
        shown = [Demonstration(np.arange(len(p)) / 100, {"hand": p}).clean() for p in poses]
        trimmed = np.array([prepare([each]).coordinates[0, :, :3] for each in shown])
        errors = []
        for index, truth in enumerate(trimmed):
            models = [teach(shown[:index] + shown[index + 1 :], kind).model for kind in KINDS]
            start = {"motion": "hand", "phase": 0.0, "point": truth[0].tolist(), "deviation": 0.005}
            motions = [*map(reproduce, models), reproduce(models[-1], via=[start])]
            paths = [np.delete(trimmed, index, axis=0).mean(axis=0)]
            paths += [motion.values["hand"][:, :3] for motion in motions]
            in_step = [np.linalg.norm(path - truth, axis=1).mean() for path in paths]
            errors.append([in_step, [_warp(path, truth) for path in paths]])
        print(file.stem, *np.round(1000 * np.mean(errors, axis=0), 1))
    return True


def pair() -> bool:
    """Teach each hand by itself, beside one model for each of the nine pairs."""
    pairs, random = list(product(pairing.TARGETS, repeat=2)), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        folder, is_met = Path(scratch), True
        tree = pairing.write_tree(folder)
        for count in size((2, 5, 10), (2,)):
            apart, together = [], []
            for _ in range(size(5, 1)):
                shown = pairing.show(tree, random, pairs, count)
                taught = pairing.teach_each_hand(shown, folder)
                apart += [pairing.perform(tree, taught, each) for each in pairs]
                for each in pairs:
                    own = [d for d in shown if tuple(d.context.values()) == each]
                    taught = pairing.teach_each_hand(own, folder)
                    together.append(pairing.perform(tree, taught, each))
            sizes = [1000 * np.sqrt(np.mean(np.square(e))) for e in (apart, together)]
            print(f"{count} a pair, RMS in mm: by hand {sizes[0]:.1f}, by pair {sizes[1]:.1f}")
            is_met &= sizes[0] < sizes[1]
        shown = pairing.show(tree, random, [("mid", "high"), ("high", "mid")], 10)
        errors = pairing.perform(tree, pairing.teach_each_hand(shown, folder), ("high", "high"))
    print("Both high, which was never shown, mm:", 1000 * np.array(errors))
    return is_met and max(errors) < pairing.SCATTER


def refine() -> bool:
    """Refine the taught priorities under each of the four costs, on the slow robot."""
    is_met = True
    for form in size(("f1", "f2", "f3", "f4"), ("f1",)):
        cost = {"type": "refinement", "form": form, "track": "grip", "goal": "left"}
        changes = {"learning.costs": {form: cost}, "robot.joints.*.velocity": 0.35}
        if form == "f1":  # It does not ask the robot to arrive.
            changes["episode.success"] = {}
        with tempfile.TemporaryDirectory() as folder:
            study = learn(load_scenario("dual_arm_rotate", changes | SHORT_STUDY), folder)
            first, best = (study.folder.read_rollout(t) for t in (study.trials[0], study.best))
        grips = [1000 * rollout.tasks["grip"].error.mean() for rollout in (first, best)]
        print(f"{form}: cost {study.best.cost:.2f}, grip error {grips[0]:.2f} to {grips[1]:.2f} mm")
        (blind,) = run_seeds("dual_arm_rotate", changes | RANDOM_SEARCH, count=1)
        print(f"  random search: cost {blind.best.cost:.2f}")
        for name in _TASKS:
            shares = np.interp([0.5, 2.5, 4.9], best.time, best.tasks[name].priority)
            print(f"  priority of {name} early, midway and late: {shares}")
        is_met &= study.best.cost < 1
    return is_met


def _time(paths: list[Path], kind: str) -> float:
    started = time.perf_counter()
    teach([read_demonstration(path) for path in paths], kind)
    return time.perf_counter() - started


def scale() -> bool:
    """Time reading and teaching for ten times the samples in a file, and ten times the files."""
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        for files, samples in _FILES_AND_SAMPLES[: size(None, 1)]:
            paths, clock = [], np.linspace(0.0, 4.0, samples)
            for index, each in enumerate(SYNTHETIC["make_rotations"]()[:: 100 // files]):
                times_shown = each.time[-1] * clock / 4
                frames = {
                    name: np.column_stack([np.interp(times_shown, each.time, v) for v in values.T])
                    for name, values in each.clean().frames.items()
                }
                paths.append(Path(folder, f"{index}.csv"))
                write_demonstration(paths[-1], Demonstration(times_shown, frames, each.context))
            for kind in KINDS:
                times[kind, files, samples] = min(_time(paths, kind) for _ in range(3))
            print(
                f"{files} files of {samples}, s:",
                np.array([times[k, files, samples] for k in KINDS]),
            )
    steps = [((10, 1000), (10, 10_000)), ((10, 10_000), (10, 100_000)), ((10, 1000), (100, 1000))]
    return all(
        times[k, *more] < 11 * times[k, *less] for k in KINDS for less, more in size(steps, [])
    )
