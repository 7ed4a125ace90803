"""The wire format between the learner and its workers: JSON jobs, and NumPy archives in reply."""

import io
import json
import socket

from tcfm_learner.rollouts import runner
from tcfm_learner.rollouts.in_process import run_episode
from tcfm_learner.rollouts.rollout import Rollout
from tcfm_learner.rollouts.versions import EPISODE_LIBRARIES, find_versions
from wbc_controller import InputError, Scenario
from wbc_controller.core import validate
from wbc_controller.scenario.paths import get_value

_DONE, _RAISED, _UNUSABLE = b"d", b"r", b"u"
"""The first byte of a reply. A rollout or an error message follows."""


def make_job(scenario: Scenario) -> bytes:
    """Serialise a scenario, with the file digests and library versions that a worker must match."""
    job = {
        "scenario": scenario.model_dump(),
        "digests": scenario.compute_digests(),
        "versions": find_versions(EPISODE_LIBRARIES),
    }
    return json.dumps(job).encode()


def do_job(job: bytes) -> bytes:
    """Run a job's episode in the worker, and return the reply."""
    try:
        scenario = _read_job(job)
    except InputError as error:
        return _UNUSABLE + f"the worker on {socket.gethostname()} cannot be used: {error}".encode()
    try:
        with runner.stopping_on_software_faults():
            rollout = run_episode(scenario)
    except runner.RunnerError as error:
        return _UNUSABLE + f"in the worker on {socket.gethostname()}, {error}".encode(
            errors="replace"
        )
    except Exception as error:
        return _RAISED + runner.describe_error(error).encode(errors="replace")
    archive = io.BytesIO()
    rollout.save(archive)
    return _DONE + archive.getvalue()


def read_reply(reply: bytes) -> Rollout:
    """Return the rollout, or raise the error that the worker reported."""
    kind, content = reply[:1], reply[1:]
    if kind == _DONE:
        return Rollout.load(io.BytesIO(content))
    raise (runner.RunnerError if kind == _UNUSABLE else runner.Aborted)(content.decode())


def _read_job(job: bytes) -> Scenario:
    given, installed = json.loads(job), find_versions(EPISODE_LIBRARIES)
    for library, version in given["versions"].items():
        if installed.get(library, version) != version:
            raise InputError(f"it has {library} {installed[library]}, and the learner {version}")
    scenario = validate(Scenario, given["scenario"])
    for key, digest in scenario.compute_digests().items():
        if digest != given["digests"][key]:
            location = get_value(given["scenario"], key)
            raise InputError(f"its {location} differs from the learner's")
    return scenario
