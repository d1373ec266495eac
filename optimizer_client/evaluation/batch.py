"""The evaluator's answer for a population, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from orpd.network.status import Status as Status
from orpd.v1 import evaluator_pb2


@dataclass(frozen=True)
class Batch:
    """One entry, or one row, per candidate; `orpd.v1.EvaluateResponse` defines each field.

    Without a solution a candidate's violations are +inf and its other figures NaN. An output that
    was not asked for is an empty array.
    """

    status: np.ndarray
    feasible: np.ndarray
    loss_mw: np.ndarray
    voltage_deviation: np.ndarray
    violation_pu: np.ndarray
    max_violation_pu: np.ndarray
    voltage_violation_pu: np.ndarray
    reactive_violation_pu: np.ndarray
    branch_violation_pu: np.ndarray
    slack_violation_pu: np.ndarray
    control_violation_pu: np.ndarray
    outage_violation_pu: np.ndarray
    cost: np.ndarray
    min_eigenvalue: np.ndarray
    l_index: np.ndarray
    bus_voltage_pu: np.ndarray
    bus_angle_deg: np.ndarray
    generator_mvar: np.ndarray
    loss_sensitivity: np.ndarray
    held_settings: np.ndarray
    worst_outage: np.ndarray
    worst_outage_violation_pu: np.ndarray
    worst_outage_eigenvalue: np.ndarray
    each_outage_status: np.ndarray
    each_outage_violation_pu: np.ndarray
    each_outage_eigenvalue: np.ndarray
    reactive_reserve: np.ndarray = field(default_factory=lambda: np.empty(0))
    eigenvalue_violation_pu: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def converged(self) -> np.ndarray:
        return self.status == Status.CONVERGED

    @property
    def violation(self) -> np.ndarray:
        """The sum of all violations, in pu: `violation_pu`."""
        return self.violation_pu


_MATRICES = {
    "bus_voltage_pu",
    "bus_angle_deg",
    "generator_mvar",
    "loss_sensitivity",
    "held_settings",
    "each_outage_status",
    "each_outage_violation_pu",
    "each_outage_eigenvalue",
}
_EMPTY = dict.fromkeys(Batch.__dataclass_fields__, np.empty(0)) | {
    "status": np.empty(0, np.int32),
    "feasible": np.empty(0, bool),
}
_NAMES = {evaluator_pb2.EvaluateResponse.DESCRIPTOR.fields_by_name[name]: name for name in _EMPTY}


def read_batch(replies: Sequence[evaluator_pb2.EvaluateResponse]) -> Batch:
    """Join the replies to consecutive parts of one population."""
    parts = [_arrays(reply) for reply in replies] or [{}]
    joined = parts[0]
    if len(parts) > 1:
        joined = {name: np.concatenate([part[name] for part in parts]) for name in joined}
    return Batch(**_EMPTY | joined)


def join_batches(batches: Sequence[Batch]) -> Batch:
    """The batches of consecutive parts of one population, as one."""
    return Batch(**{name: np.concatenate([getattr(b, name) for b in batches]) for name in _EMPTY})


def _arrays(reply: evaluator_pb2.EvaluateResponse) -> dict[str, np.ndarray]:
    arrays = {_NAMES[key]: np.asarray(v) for key, v in reply.ListFields() if key in _NAMES}
    for name in _MATRICES.intersection(arrays):
        arrays[name] = arrays[name].reshape(len(arrays["status"]), -1)
    return arrays
