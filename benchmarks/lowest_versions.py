"""Install the lowest versions that setup.py allows, in an environment of its own, and use them.

That PyTorch comes with CUDA's libraries, so the environment takes about 6 GB.
"""

import argparse
import json
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import venv
from contextlib import chdir
from pathlib import Path
from unittest.mock import Mock, patch

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ("view", "bags", "ga", "ray")
JOBS = [
    "learn icub_sit_to_stand --out stand",
    "run icub_sit_to_stand --params stand/best.yaml",
    "export stand",
    "replay stand --trial 1 --video stand.mp4",
    "explain puma_conflict",
    "run dual_arm_dodge --set episode.time_limit=1",
    "run parallel_ankle_squat --set episode.time_limit=1",
    "run arm_reach --set controller.solver=osqp",
    "init package://wbc_tcfm/urdf/arm7.urdf --out arm.yaml",
    "learn arm_reach --optimizer cbo --budget 7",
    "learn arm_reach --optimizer cmaes --budget 10 --workers 2",
    "learn arm_reach --optimizer ga --budget 3",
    "teach shown/wipe --model promp --out wipe",
]
"""The sit-to-stand study, and then a job for each library that the study does not use."""


def list_lowest() -> list[str]:
    """Return a pin for each requirement, at its lower bound."""
    with chdir(ROOT), patch.dict(sys.modules, setuptools=(setuptools := Mock())):
        runpy.run_path("setup.py")
    given = setuptools.setup.call_args.kwargs
    wanted = given["install_requires"] + [
        r for name in EXTRAS for r in given["extras_require"][name]
    ]
    return ["==".join(re.match(r"([\w-]+)>=([\d.]+)", text).groups()) for text in wanted]


def install(environment: Path, scratch: Path) -> None:
    """Install a copy of the project, so that the build leaves nothing in the checkout."""
    python = environment / "bin" / "python"
    if not python.exists():
        venv.create(environment, with_pip=True)
    generated = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "studies")
    source = shutil.copytree(ROOT, scratch / "source", ignore=generated)
    command = [python, "-m", "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*command, *list_lowest(), f"{source}[{','.join(EXTRAS)}]"], check=True)


def run_jobs(environment: Path, scratch: Path) -> bool:
    """Return whether each job ran with no aborted trial, and the iCub learned to stand."""
    python = [environment / "bin" / "python", "-I"]
    script = ROOT / "examples" / "synthetic_demonstrations.py"
    subprocess.run([*python, script, "shown"], cwd=scratch, check=True)
    verdicts = []
    for job in JOBS:
        command = [*python, "-m", "tcfm_learner", *job.split(), "--json"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=False)
        result = json.loads(done.stdout or "{}")
        best = result.get("best", result)
        is_fine = done.returncode == 0 and "aborted" not in done.stdout
        is_fine &= not best.get("qp_failures") and best.get("outcome") != "fell"
        if "icub_sit_to_stand" in job:
            is_fine &= best.get("outcome") == "success"
        print("met:   " if is_fine else "MISSED:", "tcfm", job, flush=True)
        print("" if is_fine else done.stdout + done.stderr, end="", flush=True)
        verdicts.append(is_fine)
    return all(verdicts)


def main() -> int:
    """Return 0 if all went well."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--environment", type=Path, help="One to keep. Default: a temporary one.")
    parser.add_argument("--list", action="store_true", help="Only print the versions.")
    arguments = parser.parse_args()
    print(*list_lowest(), flush=True)
    if arguments.list:
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        environment = (arguments.environment or Path(scratch, "environment")).absolute()
        install(environment, Path(scratch))
        return 0 if run_jobs(environment, Path(scratch)) else 1


if __name__ == "__main__":
    sys.exit(main())
