"""T1, T2 and E1 to E5: the metrics, on small examples and on the PUMA."""

import numpy as np
from cases import E1, E2, E4, make_t1, make_t2, run_puma, sum_costs

from lober.studies import run_seeds, spread, tell_baseline, tell_runs
from tcfm_learner import Rollout, Snapshot, measure_compatibility, measure_feasibility

_TASKS = ("hand", "elbow", "posture")


def t1() -> bool:
    """Four tasks in the plane."""
    for is_strict in (False, True):
        snapshot = make_t1(is_strict=is_strict)
        free, bounded = measure_compatibility(snapshot), measure_feasibility(snapshot)
        print(f"strict: {is_strict}; optimum {free.optimum}, and bounded {bounded.optimum}")
        print(f"  κ^OC {np.array([*free.costs.values()])}; κ^NR {free.nuclear_ratio:.4f}")
    print(f"semi-axes {free.ellipsoid.semi_axes}; κ^ED {free.ellipsoid_distance:.2f}")
    print(f"φ^EV {bounded.ellipsoid.volume:.2f}; φ^EE {np.array([*bounded.evaluations.values()])}")
    print(f"φ^OD {sum(bounded.distances.values()):.2f}; φ^ED {bounded.centre_distance:.3f}")
    return True


def t2() -> bool:
    """Two tasks in space: as given, their first rows, and made incompatible."""
    for snapshot in (make_t2(), make_t2(rows=1), make_t2(last=1.0)):
        free = measure_compatibility(snapshot)
        print(f"strict: {free.is_strict}; optimum {free.optimum}; κ^NR {free.nuclear_ratio:.3f}")
    return True


def e1() -> bool:
    """Compatibility at the start, halfway and at the end."""
    for name, changes in E1.items():
        _, snapshots = run_puma(changes)
        metrics = [measure_compatibility(snapshots[time]) for time in (0.0, 1.0, 2.0, 4.0)]
        print(f"{name}, at 0, 1, 2 and 4 s: κ^NR", np.array([m.nuclear_ratio for m in metrics]))
        print("  κ_A^NR", np.array([m.constrained_nuclear_ratio for m in metrics]))
        print("  strict", [m.is_strict for m in metrics])
    return True


def e2() -> bool:
    """Feasibility over time."""
    for name, changes in E2.items():
        rollout, snapshots = run_puma(changes)
        metrics = [measure_feasibility(s, within_equalities=False) for s in snapshots.values()]
        values = np.array([metric.evaluations["posture"] for metric in metrics])
        print(
            f"{name}: φ^EE first {values[0]:.3g}, least {values.min():.3g}, last {values[-1]:.3g}"
        )
        print(f"  φ^EV {spread(m.ellipsoid.volume for m in metrics)}; {rollout.summary.violations}")
    return True


def e3() -> bool:
    """The conflict over time."""
    rollout, snapshots = run_puma({})
    for time in np.arange(0.0, 8.1, 0.5):
        free = measure_compatibility(snapshots[time])
        bounded = measure_feasibility(snapshots[time], within_equalities=False)
        print(
            f"{time:.1f} s: κ^NR {free.nuclear_ratio:.3f}, κ^OC {sum(free.costs.values()):.3f}, "
            f"φ^EE* {bounded.evaluation:.2f}, gap {bounded.gap:.2f}"
        )
    print(f"the hand strays by {rollout.tasks['hand'].error.max():.3f} m")
    highest = abs(rollout.torques / rollout.effort_limits).max()
    print(f"the highest torque is {highest:.0%} of its limit")
    return True


def e4() -> bool:
    """Costs beside metrics."""
    for name, changes in E4.items():
        rollout, snapshots = run_puma(changes)
        print(name, {task: np.round(sum_costs(rollout, task), 1).tolist() for task in _TASKS})
        print(f"  energy {np.sum(rollout.torques**2):.3g}")
        for tasks in (_TASKS, _TASKS[:2]):
            ratio = measure_compatibility(snapshots[8.0].select(*tasks)).nuclear_ratio
            print(f"  last κ^NR of {tasks}: {ratio:.3f}")
    return True


def e5() -> bool:
    """Learning both waypoints with CMA-ES."""
    runs = run_seeds("puma_conflict")
    tell_runs("cmaes", runs)
    tell_baseline("puma_conflict")
    before, after = _measure(*run_puma({})), [_measure(*run_puma(r.best.parameters)) for r in runs]
    for name, value in before.items():
        print(f"  {name}: {value:.3g}, then {spread(figures[name] for figures in after)}")
    return all(study.best.cost < 1 for study in runs)


def _measure(rollout: Rollout, snapshots: dict[float, Snapshot]) -> dict[str, float]:
    bounded = [measure_feasibility(s, within_equalities=False) for s in snapshots.values()]
    free = [measure_compatibility(snapshot) for snapshot in snapshots.values()]
    return {
        "Cartesian tracking cost": sum(sum_costs(rollout, task)[0] for task in _TASKS[:2]),
        "mean κ^NR": np.mean([metric.nuclear_ratio for metric in free]),
        "mean φ^EE*": np.mean([metric.evaluation for metric in bounded]),
        "mean gap": np.mean([metric.gap for metric in bounded]),
        "energy": np.sum(rollout.torques**2),
    }
