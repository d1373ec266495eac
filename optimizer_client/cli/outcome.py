"""How a command ends: its exit status, and the object that `--json` prints."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from optimizer_client.errors import InputError, NoSolutionError
from optimizer_client.files import SCHEMA_VERSION


class Status(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    INFEASIBLE = 3  # no feasible dispatch was found, or the power flow has no solution


@dataclass(frozen=True)
class Outcome:
    document: dict[str, Any] | None = None
    status: Status = Status.DONE


def failure(message: str, status: Status) -> Outcome:
    return Outcome({"schema_version": SCHEMA_VERSION, "error": message}, status)


def status_of(error: Exception) -> Status:
    if isinstance(error, InputError):
        return Status.BAD_INPUT
    return Status.INFEASIBLE if isinstance(error, NoSolutionError) else Status.FAILED
