"""Finished steps, appended to a file so that a killed search resumes where it was."""

import dataclasses
import hashlib
import json
import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from pulsecraft.base.errors import InputError
from pulsecraft.job import Job
from pulsecraft.optimize.local.candidate import Candidate, Finished

Outcome = Candidate | Finished
_OUTCOME: TypeAdapter[Outcome] = TypeAdapter(Outcome)


def job_hash(job: Job) -> str:
    """Identifies all that decides a step's outcome. The count of starts and the name do not."""
    fields = {key: value for key, value in job if key not in ("starts", "name")}
    fields |= {"hardware": job.hardware.model_dump(mode="json"), "version": version("pulsecraft")}
    return _digest(json.dumps(fields, sort_keys=True, default=_plain))


def _plain(value: Any) -> Any:
    """An array or a frozen value, in terms that JSON has."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def step_hash(name: str, arguments: tuple[Any, ...]) -> str:
    # A stored argument comes back with 1.0 for 1, and must hash as the fresh one did.
    return _digest(
        repr([name, *(_as_stored(a) if isinstance(a, Outcome) else a for a in arguments)])
    )


class Journal:
    """One JSON line for each step, with a checksum. Torn or damaged lines are passed over."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._lines: dict[tuple[str, str], str] = {}
        if path and path.is_file():
            with path.open(encoding="utf-8", errors="replace") as file:
                for line in file:
                    self._remember(line)

    def get(self, job: str, step: str) -> Outcome | None:
        try:
            return _OUTCOME.validate_json(self._lines[job, step])
        except (KeyError, ValidationError):
            return None

    def add(self, job: str, step: str, outcome: Outcome) -> None:
        if self._path is None:
            return
        stored = json.loads(_OUTCOME.dump_json(outcome))
        row = {"job": job, "step": step, "check": _digest(json.dumps(stored)), "outcome": stored}
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a+b") as file:
                is_torn = (
                    bool(file.tell()) and file.seek(-1, os.SEEK_END) >= 0 and file.read() != b"\n"
                )
                file.write(b"\n" * is_torn + json.dumps(row).encode() + b"\n")
        except OSError as error:
            raise InputError(
                f"cannot write there: {error.strerror}", file=str(self._path)
            ) from None

    def _remember(self, line: str) -> None:
        try:
            row = json.loads(line)
            text = json.dumps(row["outcome"])
            if row["check"] == _digest(text):
                self._lines[row["job"], row["step"]] = text
        except (ValueError, KeyError, TypeError, RecursionError):
            pass


def _as_stored(outcome: Outcome) -> Outcome:
    return _OUTCOME.validate_json(_OUTCOME.dump_json(outcome))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]
