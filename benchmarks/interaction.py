"""Live goals, compliance, pressing, collisions and objects, in process. Name rows to run those."""

import sys
from collections import Counter
from itertools import product

import common
import numpy as np
from lober.studies import RANDOM_SEARCH, map_on_all_cores, run_seeds, tell_original, tell_runs
from moment import conclude, size

from tcfm_learner import run_episode

import arm_trials as trials  # isort: skip (`common` puts it on the path)
from helpers import has_gazebo  # isort: skip

SIMULATORS = ["mujoco", "gazebo"][: size(1 + has_gazebo(), 1)]
_GOALS_PER_RUN = size(100, 3)


def _send_goals(seed: int) -> tuple[tuple[float, ...], Counter[str]]:
    arm, goals = trials.send_random_goals(_GOALS_PER_RUN, seed)
    counts = Counter(goal.state.value for goal in goals)
    counts["cycles that failed"] = sum(bool(command.failure) for command in arm.commands)
    counts["cycles in a reflex"] = sum(bool(command.collision) for command in arm.commands)
    return arm.measure_excess(), counts


def goals() -> bool:
    """Send the Panda 1,000 random goals at random moments."""
    runs = map_on_all_cores(_send_goals, [(100 + seed,) for seed in range(size(10, 1))])
    shares = np.max([shares for shares, _ in runs], axis=0)
    counts = sum((counts for _, counts in runs), Counter[str]())
    print(f"{len(runs) * _GOALS_PER_RUN} goals: {dict(counts)}")
    print("Greatest use of a joint's range, speed and torque:", shares.round(4))
    return bool(shares.max() <= 1) and not counts["cycles that failed"]


def stiffness() -> bool:
    """Push with 10 N along each axis, in five poses."""
    is_met = True
    for source, spring in product((trials.PANDA, trials.UR5), size((200, 1000, 3000), (1000,))):
        jobs = [(source, pose, float(spring)) for pose in trials.POSES[source][: size(None, 1)]]
        errors = abs(np.array(map_on_all_cores(trials.measure_deflections, jobs)) - np.eye(3))
        along, across = (errors * np.eye(3)).max(), (errors * (1 - np.eye(3))).max()
        print(f"{source.stem} at {spring} N/m: off by {along:.2%} along, {across:.2%} across")
        is_met &= along < 0.05 and across < 0.1
    return is_met


def drift() -> bool:
    """Turn an unknown 1 kg tool to and fro for a minute, by admittance, with a biased sensor."""
    is_met = True
    for spring in size((200.0, 1000.0), (200.0,)):
        errors = "simulation.imperfections.seed"
        jobs = [(size(60.0, 0.2), spring, {errors: seed}) for seed in range(size(5, 1))]
        drifts = 1000 * np.array(map_on_all_cores(trials.measure_drift, jobs))
        print(f"At {spring:g} N/m the UR5 strays by at most, mm:", drifts.round(2))
        is_met &= drifts.max() < 1
    return is_met


def wiping() -> bool:
    """Wipe with 10 N, on a table that is where the scenario says, and on one that is not."""
    is_met, tables = True, size([(0, 0), *product((0.01, -0.01), (3, -3))], [(0, 0)])
    for name, simulator in product(size(("panda_wipe", "arm_wipe"), ("arm_wipe",)), SIMULATORS):
        source = trials.SCENARIOS / "panda_wipe.yaml" if name == "panda_wipe" else name
        errors, peaks = [], []
        for height, tilt in tables:
            changes = trials.misplace_table(source, height, tilt)
            changes["simulation.simulator"] = simulator
            rollout, error = trials.measure_wiping(source, changes)
            errors.append(error)
            peaks.append(rollout.tasks["press"].value.max())
            is_met &= error < 1 and rollout.summary.outcome == "success"
        print(
            f"{name} in {simulator}: {errors[0]:.2f} N RMS, and {max(errors):.2f} at worst on a "
            f"misplaced table; the greatest force, at touch-down, is {max(peaks):.0f} N"
        )
    return is_met


def collision() -> bool:
    """Meet an unknown wall at 0.25 m/s, then move freely on an imperfect robot."""
    is_met = True
    for reaction in size(("ignore", "stop", "give_way"), ("stop",)):
        times, forces, felt, _ = trials.hit_wall({"controller.on_collision": reaction})
        first = times[forces > 0][0]
        later = forces[times > first + 0.3].max()
        print(
            f"{reaction}: noticed after {1000 * (felt - first):.0f} ms; {forces.max():.0f} N at "
            f"the impact, and at most {later:.1f} N from 0.3 s after it"
        )
        is_met &= reaction == "ignore" or (felt - first <= 0.02 and later < 5)
    alarms = map_on_all_cores(trials.move_freely, [(100 + n,) for n in range(size(100, 1))])
    print(f"False alarms in {len(alarms)} free motions: {sum(map(bool, alarms))}")
    return is_met and not any(alarms)


def payload() -> bool:
    """Hold 1 kg with the Panda, and carry 1 kg with the shipped arm."""
    load, sags = {"frame": "panda_hand_tcp", "mass": 1.0}, {}
    remedies = {"nothing": {}, "model.payloads": {"model.payloads.load": load}}
    for remedy, changes in (remedies | {"ki": {"tasks.hand.ki": 200.0}}).items():
        arm = trials.Arm(trials.PANDA, {"simulation.model.payloads.load": load} | changes)
        sags[remedy] = np.linalg.norm(arm.run(size(4.0, 0.1)).position - arm.path[0][:3])
        print(f"With {remedy}, the hand is {1000 * sags[remedy]:.2f} mm off")
    is_met = sags["model.payloads"] < 0.002
    for simulator in SIMULATORS:
        scenario = common.load("arm_pick_and_place", {"simulation.simulator": simulator})
        rollout = run_episode(scenario)
        hand, place = rollout.tasks["hand"], scenario.episode.success["placed"].position
        lag = np.linalg.norm((hand.value - hand.reference)[:, :3], axis=1).max()
        error = np.linalg.norm(rollout.objects["box"][-1, :3] - place)
        print(f"{simulator}: the hand lags by {1000 * lag:.2f} mm, the box ends {1000 * error:.2f}")
        is_met &= lag < 0.002 and error < 0.003
    return bool(is_met)


def lift() -> bool:
    """Learn `icub_lift` from ten seeds, beside random search."""
    tell_original("icub_lift")
    is_met = tell_runs("bo", run_seeds("icub_lift"))
    tell_runs("random search", run_seeds("icub_lift", RANDOM_SEARCH))
    return is_met


def main() -> int:
    """Return 0 if every target was met."""
    rows = {
        row.__name__: row for row in (goals, stiffness, drift, wiping, collision, payload, lift)
    }
    if unknown := set(sys.argv[1:]) - set(rows):
        sys.exit(f"There is no row {', '.join(unknown)}. Choose from: {', '.join(rows)}")
    results = []
    for name in sys.argv[1:] or rows:
        print(f"== {name}: {rows[name].__doc__}", flush=True)
        results.append(rows[name]())
    return conclude(all(results))


if __name__ == "__main__":
    sys.exit(main())
