"""Command the Panda from a plain rclpy node with default QoS, against the clock."""

import sys
import tempfile
from pathlib import Path

import common
import numpy as np
from moment import conclude, size

from commander import ABORTED, SUCCEEDED, Commander  # isort: skip (`common` puts it on the path)
from ros_helpers import Probe  # isort: skip

REPEATS = size(10, 1)
HOME, SPEED = [0.45, -0.1, 0.45], 0.1
DOWN = (1, 0, 0, 0)
CHANGE = np.array([0.5, 0.2, -0.3, 0.4, -0.5, 0.3, 0.6])


def go_home(arm: Commander) -> None:
    """Come to rest where each experiment starts."""
    arm.await_end(arm.send_target(HOME, DOWN))
    arm.wait(size(1.0, 0.1))


def reach(arm: Commander) -> bool:
    """Send poses, and one out of reach."""
    errors, codes = [], set()
    for target in np.random.default_rng(0).uniform(
        [0.3, -0.3, 0.25], [0.6, 0.3, 0.6], (REPEATS, 3)
    ):
        codes.add(arm.await_end(arm.send_target(target, DOWN)))
        errors.append(np.linalg.norm(arm.position - target))
    print(f"Poses: at most {1000 * max(errors):.2f} mm off when reported, with the codes {codes}")
    code = arm.await_end(arm.send_target([1.5, 0.0, 0.4], DOWN))
    arm.wait(size(3.0, 0.1))
    print(f"Out of reach: code {code}, and then {arm.speed:.4f} rad/s at most")
    print(f"  {arm.probe.status('servoing', 'last_goal')}")
    return (codes, code) == ({SUCCEEDED}, ABORTED) and max(errors) < 1e-3 and arm.speed < 0.01


def jog(arm: Commander, rate: int) -> bool:
    """Send a twist for 2 s. Compare the hand with a point that took up that speed at once."""
    lags, overruns = [], []
    for _ in range(REPEATS):
        go_home(arm)
        stamp, sent = arm.send_twists([0, SPEED, 0], size(2.0, 0.2), 1 / rate)
        arm.await_end(stamp)
        arm.wait(0.5)
        elapsed, _, way, _ = (sent - sent[0]).T
        lags.append(abs(SPEED * elapsed - way).max())
        last_time, _, last_y, _ = sent[-1]
        _, configurations = arm.list_states(last_time)
        overruns.append(max(arm.locate(joints)[1] for joints in configurations) - last_y)
    for name, values in (("lag", lags), ("way after the last message", overruns)):
        print(
            f"Twists at {rate} Hz, {name}: {1000 * np.median(values):.1f} mm at the median, "
            f"{1000 * max(values):.1f} at worst"
        )
    return max(lags) < 0.005 and max(overruns) < 0.01


def follow(arm: Commander) -> bool:
    """Send trapezoidal joint trajectories, shaped as MoveIt's are."""
    errors, codes = [], set()
    go_home(arm)
    for sign in np.resize([1, -1], REPEATS):
        start, since = arm.joints, arm.time
        codes.add(arm.await_end(arm.send(arm.trajectories, arm.plan_like_moveit(sign * CHANGE))))
        errors.append(arm.measure_following(since, start, sign * CHANGE))
        arm.wait(0.5)
    print(f"Joint trajectories: at most {max(errors):.4f} rad off, with the codes {codes}")
    return codes == {SUCCEEDED} and max(errors) < 0.01


def main() -> int:
    """Return 0 if every target was met."""
    scenario = str(common.BENCHMARKS / "scenarios" / "panda_still.yaml")
    with tempfile.TemporaryDirectory() as folder, Probe(Path(folder)) as probe:
        arm = Commander(probe, scenario, *size(["--realtime"], []))
        results = [follow(arm), *(jog(arm, rate) for rate in size((100, 50), (50,))), reach(arm)]
    return conclude(all(results))


if __name__ == "__main__":
    sys.exit(main())
