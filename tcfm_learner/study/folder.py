"""A study on disk. It stays readable and resumable even if the learner is killed."""

import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import ValidationError

from tcfm_learner.core.saving import DiskError, append_durably, write_atomically, writing
from tcfm_learner.rollouts import Rollout
from tcfm_learner.study.records import STUDY_VERSION, Header, Trial
from wbc_controller.core import InputError, located, quote
from wbc_controller.core.files import read_text
from wbc_controller.scenario.origin import MAX_STUDY_BYTES, STUDY_FILE

_MAX_TRIALS_BYTES = 2**30


class StudyFolder:
    """Reads and writes the files of one study. Writers must hold `lock`."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.header_path = self.path / STUDY_FILE
        self.trials_path = self.path / "trials.jsonl"
        self.rollouts_path = self.path / "rollouts"
        self.best_path = self.path / "best.yaml"
        self.report_path = self.path / "report.html"

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Create and lock the folder. The system releases the lock if the process dies."""
        lock = FileLock(self.path / ".lock")
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                cause = "another learner is using this folder"
                raise InputError(cause, source=str(self.path)) from None
        try:
            yield
        except DiskError as error:
            if self.holds_study():
                error.advice = "Finished trials are kept. Make room, and run `learn --resume`."
            raise
        finally:
            lock.release()

    def holds_study(self) -> bool:
        """Return whether a study has been started here."""
        return os.path.isfile(self.header_path)

    def refuse_to_overwrite(self) -> None:
        """Raise if starting a study here would replace any file."""
        if self.holds_study():
            cause = "already holds a study. Choose another --out, or go on with `learn --resume`."
            raise InputError(cause, source=str(self.path))
        for path in (self.trials_path, self.rollouts_path, self.best_path, self.report_path):
            if path.exists():
                cause = f"holds {path.name} but no study.json. Choose another --out."
                raise InputError(cause, source=str(self.path))

    def read_header(self) -> Header:
        """Read `study.json`."""
        if not self.holds_study():
            raise InputError("is not a study: it holds no study.json", source=str(self.path))
        with located(source=self.header_path), _parsing():
            document = json.loads(read_text(self.header_path, MAX_STUDY_BYTES))
            version = document.get("format_version") if isinstance(document, dict) else None
            if version != STUDY_VERSION:
                cause = f"got {quote(version)}; this release reads version {STUDY_VERSION}"
                raise InputError(cause, key="format_version")
            return Header.model_validate(document)

    def write_header(self, header: Header) -> None:
        """Write `study.json`."""
        write_atomically(self.header_path, json.dumps(header.model_dump(), indent=1).encode())

    def read_trials(self) -> list[Trial]:
        """Read the finished trials, ignoring a truncated last line."""
        trials: list[Trial] = []
        for number, line in enumerate(self._read_whole_lines(), start=1):
            if not line.strip():
                continue
            with located(f"line {number}", source=self.trials_path), _parsing():
                trials.append(Trial.model_validate(json.loads(line)))
                if trials[-1].number != len(trials):
                    raise InputError(f"holds trial {trials[-1].number}; expected {len(trials)}")
        return trials

    def repair_trials(self) -> None:
        """Drop a truncated last line, so that the next trial starts on a new line."""
        self._write_lines(self._read_whole_lines())

    def append(self, trial: Trial, rollout: Rollout | None) -> None:
        """Store a trial. Its line comes last, so a trial that is listed is complete."""
        path = self._get_rollout_path(trial)
        if rollout is None:
            path.unlink(missing_ok=True)  # Left by an attempt at this trial that was killed.
        else:
            archive = io.BytesIO()
            rollout.save(archive)
            write_atomically(path, archive.getvalue())
        append_durably(self.trials_path, json.dumps(trial.model_dump()).encode() + b"\n")

    def discard(self, trial: Trial) -> None:
        """Move the last trial, and its episode, to `discarded/`."""
        folder = self.path / "discarded"
        stem = folder / f"{trial.number:04d}-{len(list(folder.glob('*.json'))) + 1}"
        write_atomically(stem.with_suffix(".json"), json.dumps(trial.model_dump()).encode())
        if (rollout := self._get_rollout_path(trial)).is_file():
            write_atomically(stem.with_suffix(".npz"), rollout.read_bytes())
        self._write_lines([line for line in self._read_whole_lines() if line.strip()][:-1])
        rollout.unlink(missing_ok=True)

    def read_rollout(self, trial: Trial) -> Rollout | None:
        """Read a trial's episode, if it was recorded and is still there."""
        path = self._get_rollout_path(trial)
        return Rollout.load(path) if path.is_file() else None

    def _write_lines(self, lines: list[str]) -> None:
        write_atomically(self.trials_path, "".join(f"{line}\n" for line in lines if line).encode())

    def _get_rollout_path(self, trial: Trial) -> Path:
        return self.rollouts_path / f"{trial.number:04d}.npz"

    def _read_whole_lines(self) -> list[str]:
        if not self.trials_path.exists():
            return []
        *lines, unfinished = read_text(self.trials_path, _MAX_TRIALS_BYTES).split("\n")
        try:
            json.loads(unfinished)  # A truncated JSON object never parses.
        except (json.JSONDecodeError, RecursionError):
            return lines
        return [*lines, unfinished]


@contextmanager
def _parsing() -> Iterator[None]:
    """Report invalid JSON, or an invalid record, as a damaged file."""
    try:
        yield
    except ValidationError as error:
        first = error.errors()[0]
        location = ".".join(map(str, first["loc"]))
        raise InputError(f"is damaged: {location}: {first['msg']}") from error
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"is damaged: {error}") from error
