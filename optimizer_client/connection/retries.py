"""Which failures of a call are worth another try, and what the user is told of the others."""

import random
import time

from grpc import StatusCode as Code

from optimizer_client.connection.endpoint import Endpoint, Failure
from optimizer_client.errors import EvaluatorError, InputError, NoSolutionError
from orpd.transport import conventions

PATIENCE_S = 30.0  # enough for a replica to restart
FIRST_PATIENCE_S = 1.5  # if no evaluator has ever answered, the address is likely wrong

_BROKEN = (Code.UNAVAILABLE, Code.CANCELLED, Code.INTERNAL, Code.UNKNOWN, Code.ABORTED)
_BUSY = (conventions.BUSY, "Concurrent RPC limit exceeded")  # the second is gRPC's own
_RANDOM = random.Random()


class TooLargeError(EvaluatorError):
    """The request is past a limit of the evaluator; a smaller one may pass."""


class Retries:
    """The failures of one call."""

    def __init__(self, label: str, timeout_s: float, answered_before: bool) -> None:
        self._label = label
        self._timeout_s = timeout_s
        self._patience_s = min(timeout_s, PATIENCE_S if answered_before else FIRST_PATIENCE_S)
        self._answered_before = answered_before
        self._since: float | None = None
        self._late = False

    def absorb(self, failure: Failure, endpoint: Endpoint, others: list[Endpoint]) -> None:
        """Return if the call should be tried again; else raise the error for the user."""
        text = str(failure)
        if failure.code == Code.DEADLINE_EXCEEDED:
            if self._late or not (others or endpoint.replicas > 1):
                raise EvaluatorError(
                    f"the evaluator at {self._label} did not answer within "
                    f"{self._timeout_s:g} s (--timeout)"
                )
            self._late = True
        elif failure.code == Code.RESOURCE_EXHAUSTED and text.startswith(_BUSY):
            self._wait_at_most(self._timeout_s, f"the evaluator at {self._label} stayed {text}")
        elif failure.code in _BROKEN and not text.startswith(conventions.BUG):
            hopeless = all(other.has_failed for other in others)
            patience_s = self._patience_s if hopeless else self._timeout_s
            hint = "" if self._answered_before else endpoint.access.likely_cause(text)
            self._wait_at_most(patience_s, _unreachable(self._label, text, hint))
        else:
            raise _final(failure, endpoint.name)
        endpoint.failed(jitter=_RANDOM.uniform(0.5, 1.0))

    def _wait_at_most(self, seconds: float, complaint: str) -> None:
        self._since = self._since or time.monotonic()
        if time.monotonic() - self._since > seconds:
            raise EvaluatorError(complaint)


def _unreachable(label: str, text: str, hint: str) -> str:
    cause = text.rpartition("last error: ")[2]
    if "Connection refused" in cause:
        return f"no evaluator answers at {label}: connection refused. Is pf-server running there?"
    return f"no evaluator answers at {label}: {cause.rstrip('.')}" + f". {hint}" * bool(hint)


def _final(failure: Failure, name: str) -> Exception:
    text = str(failure)
    match failure.code:
        case Code.INVALID_ARGUMENT:
            return InputError(text)
        case Code.FAILED_PRECONDITION:
            return NoSolutionError(text)
        case Code.RESOURCE_EXHAUSTED:
            flag = " (--max-request-bytes)" if "larger than max" in text else ""
            return TooLargeError(f"past a limit of the evaluator: {text}{flag}")
        case Code.UNAUTHENTICATED:
            return EvaluatorError(f"{name} refused the call: {text} (--token-file or ORPD_TOKEN)")
        case Code.UNIMPLEMENTED:
            return EvaluatorError(f"{name} is not a pf-server, or is too old: {text}")
    return EvaluatorError(f"the evaluator failed: {text}")
