"""A robot of your own, from Python: `python own_urdf.py [URDF]`.

It drafts a scenario as `tcfm init` does, changes one value, and runs it.
"""

import sys
import tempfile
from pathlib import Path

from tcfm_learner import run_episode, write_starter
from wbc_controller import load_scenario

urdf = sys.argv[1] if len(sys.argv) > 1 else "package://wbc_tcfm/urdf/arm.urdf"
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "my_robot.yaml")
    starter = write_starter(urdf, path)  # One that stands takes `floating=True`.
    for warning in starter.warnings:  # What was repaired in the URDF, and what it lacks.
        print(f"warning: {warning}")
    rollout = run_episode(load_scenario(path, {"tasks.posture.kp": 20}))

print(f"{rollout.summary.outcome} after {rollout.summary.duration_s:.1f} s. Highest torques:")
for joint, torque in zip(rollout.joint_names, abs(rollout.torques).max(axis=0), strict=True):
    print(f"  {joint}: {torque:.2f} N m")
