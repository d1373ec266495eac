"""A study's folder: a file for each finished trial, and the results once all are done."""

import json
import os
import shutil
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

from optimizer_client import files
from optimizer_client.errors import InputError
from optimizer_client.inputs.text import read_text
from optimizer_client.studies.record import Study
from optimizer_client.studies.statistics import grouped
from optimizer_client.studies.trial import Trial


class Folder:
    """Trials are filed under the key of their order, so changed inputs never meet old results."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._trials = path / "trials"
        try:
            self._trials.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot keep the study in {path}: {error.strerror}") from None
        for name in ("study.json", "summary.csv", "trials.csv", "trials/probe"):
            files.check_writable(path / name)

    def find(self, key: str, damaged: Callable[[str], None]) -> Trial | None:
        path = self._trials / f"{key}.json"
        try:
            return read_record(path, Trial) if path.exists() else None
        except InputError as error:
            damaged(f"{error}; the trial is run again")
            return None

    def keep(self, key: str, trial: Trial) -> None:
        text = json.dumps({"schema_version": files.SCHEMA_VERSION, **vars(trial)}, allow_nan=False)
        files.write_atomically(self._trials / f"{key}.json", text)

    def finish(self, study: Study) -> None:
        files.write_atomically(self.path / "study.json", files.json_text(study.to_dict()))
        files.write_atomically(self.path / "summary.csv", study._summary_csv())
        files.write_atomically(self.path / "trials.csv", study._trials_csv())

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


def read_study(path: str | os.PathLike[str]) -> Study:
    """From a study's folder, its study.json, or the output of `orpd study --json`."""
    file = Path(path) / "study.json" if Path(path).is_dir() else Path(path)
    study = read_record(file, Study)
    entrants = {
        tuple((g[0].algorithm, g[0].population) for g in grouped(study._trials_of(problem)))
        for problem in study.problems
    }
    if len(entrants) != 1 or () in entrants:
        raise InputError(f"{file}: every problem must have trials of the same algorithms")
    return study


def read_record(path: Path, kind: type) -> Any:
    try:
        document = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    schema = document.get("schema_version") if isinstance(document, dict) else None
    if schema != files.SCHEMA_VERSION:
        raise InputError(f"{path}: schema_version is {schema}; this orpd reads version 1")
    try:
        return _typed(document, kind, "")
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _typed(value: Any, kind: Any, place: str) -> Any:
    """`value` as the dataclass, list or plain type `kind`. Unknown keys are passed over."""
    if isinstance(kind, UnionType):  # X | None
        return None if value is None else _typed(value, get_args(kind)[0], place)
    if is_dataclass(kind) and isinstance(value, dict):
        for f in fields(kind):
            if f.name not in value:
                raise ValueError(f"{place}.{f.name} is missing".lstrip("."))
        typed = {f.name: _typed(value[f.name], f.type, f"{place}.{f.name}") for f in fields(kind)}
        return kind(**typed)  # type: ignore[operator]
    if get_origin(kind) is list and isinstance(value, list):
        return [_typed(item, get_args(kind)[0], f"{place}[{k}]") for k, item in enumerate(value)]
    if type(value) is (get_origin(kind) or kind) or (kind is float and type(value) is int):
        return value
    raise ValueError(f"{place.lstrip('.')}: expected {kind.__name__}, got {value!r:.40}")
