"""Write the synthetic demonstrations of `dual_arm_rotate` and `icub_wipe`, as CSV.

No person showed these motions. Each is a formula, with the errors that a person might make: another
pace, a wait at each end, noise, and some freedom in what does not matter to the task.

    python examples/synthetic_demonstrations.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from tcfm_learner import Demonstration, write_demonstration

RATE, NOISE = 50.0, 3e-4
"""The sample rate (Hz) and the position noise (m)."""

SHOWINGS = 10
"""The number of demonstrations in each context."""


def draw_pace(random: np.random.Generator, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """Return times, and the share of the motion that is done at each."""
    duration *= random.uniform(0.8, 1.2)
    before, after = random.uniform(0.2, 0.8, 2)
    time = np.arange(0.0, before + duration + after, 1 / RATE)
    share = np.clip((time - before) / duration, 0.0, 1.0) ** random.uniform(0.85, 1.15)
    return time, 10 * share**3 - 15 * share**4 + 6 * share**5


def draw_wander(random: np.random.Generator, done: np.ndarray, spread: list[float]) -> np.ndarray:
    """Return a smooth error on three axes, with about these standard deviations."""
    waves = np.cos(np.pi * np.outer(done, range(3)))
    return waves @ random.normal(0.0, spread, (3, 3)) / np.sqrt(2)


def show_rotation(random: np.random.Generator, width: float, direction: str) -> Demonstration:
    """Two hands turn a bar by a quarter, like a steering wheel.

    The grip is firm and the bar ends where it should. It starts anywhere nearby, and may tip.
    """
    time, done = draw_pace(random, 4.0)
    looseness = (1 - done[:, None] ** 2) + 0.1
    centre = [0.62, 0.0, 0.55] + looseness * draw_wander(random, done, [0.02, 0.02, 0.02])
    angle = np.pi / 2 * done * (1 if direction == "clockwise" else -1)
    tipping = Rotation.from_rotvec(looseness * draw_wander(random, done, [0.02, 0.1, 0.05]))
    bar = tipping * Rotation.from_rotvec(np.outer(angle, [1.0, 0.0, 0.0]))
    forwards = Rotation.from_rotvec([0.0, np.pi / 2, 0.0])
    frames = {}
    for name, side in (("left_tool", 1), ("right_tool", -1)):
        position = centre + bar.apply([0.0, side * width / 2, 0.0])
        position += random.normal(0.0, NOISE, position.shape)
        frames[name] = np.hstack([position, (bar * forwards).as_quat()])
    return Demonstration(time, frames, {"width": width, "direction": direction})


def show_wipe(random: np.random.Generator, tilt: float) -> Demonstration:
    """The left hand draws two circles on a board that rises by `tilt` (rad) from the level.

    It stays on the board, but the circles' position on it varies.
    """
    time, done = draw_pace(random, 6.0)
    angle = 4 * np.pi * done
    on_board = 0.05 * np.column_stack([np.sin(angle), 1 - np.cos(angle), np.zeros_like(angle)])
    on_board += draw_wander(random, done, [0.012, 0.012, 0.001])
    board = Rotation.from_rotvec([0.0, -tilt, 0.0])
    position = board.apply(on_board) + random.normal([0.23, 0.1, 0.7], NOISE, on_board.shape)
    return Demonstration(time, {"l_hand_dh_frame": position}, {"tilt": tilt})


def make_rotations(seed: int = 0) -> list[Demonstration]:
    """Return demonstrations for five widths (m), turning both ways."""
    random = np.random.default_rng(seed)
    return [
        show_rotation(random, width, direction)
        for direction in ("clockwise", "anticlockwise")
        for width in (0.3, 0.35, 0.4, 0.45, 0.5)
        for _ in range(SHOWINGS)
    ]


def make_wipes(seed: int = 0) -> list[Demonstration]:
    """Return demonstrations at 40°, 60° and 80°."""
    random = np.random.default_rng(seed)
    tilts = np.radians([40, 60, 80]).round(4).tolist()
    return [show_wipe(random, tilt) for tilt in tilts for _ in range(SHOWINGS)]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for task, demonstrations in (("rotate", make_rotations()), ("wipe", make_wipes())):
        for number, demonstration in enumerate(demonstrations):
            write_demonstration(
                Path(sys.argv[1], task, f"synthetic_{number:03}.csv"), demonstration
            )
        print(f"Wrote {len(demonstrations)} to {Path(sys.argv[1], task)}")
