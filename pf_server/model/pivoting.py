"""Newton-Raphson for one candidate with SuperLU, which pivots.

It finds the voltages that the kernel starts from, and gives a second try to a candidate whose
static pivots failed there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, eye_array
from scipy.sparse.linalg import splu

from pf_server.model.circuit import Circuit
from pf_server.model.grid import Grid

TOLERANCE_PU = 1e-8
MAX_ITERATIONS = 30
COLLAPSED_PU = 0.5  # a solution with a bus below this may be on the nose curve's lower half


@dataclass(frozen=True)
class Equations:
    scheduled: np.ndarray  # the complex injection at each node
    angles: np.ndarray  # the nodes whose angle is unknown and whose P is given
    magnitudes: np.ndarray  # the nodes whose magnitude is unknown
    reactive: csr_array  # one row per unknown magnitude; times the Q mismatches it is 0

    @classmethod
    def usual(cls, grid: Grid, is_pq: np.ndarray, scheduled: np.ndarray) -> "Equations":
        pq = np.flatnonzero(is_pq)
        rows = eye_array(len(is_pq), format="csr")[pq]
        return cls(scheduled, np.flatnonzero(~grid.nodes.slack), pq, rows)


def jacobian(circuit: Circuit, voltage: np.ndarray, equations: Equations) -> csc_array:
    by_angle, by_magnitude = circuit.derivatives(voltage)
    columns = by_angle[:, equations.angles], by_magnitude[:, equations.magnitudes]
    active = [part.real[equations.angles] for part in columns]
    return block_array([active, [equations.reactive @ part.imag for part in columns]], format="csc")


def solve(circuit: Circuit, start: np.ndarray, equations: Equations) -> np.ndarray | None:
    """The voltages, one step past the tolerance; None if Newton's method does not converge."""
    angle, magnitude, split = np.angle(start), np.abs(start), len(equations.angles)
    voltage = start
    for _ in range(MAX_ITERATIONS):
        error = equations.scheduled - voltage * np.conj(circuit.ybus @ voltage)
        residual = np.r_[error.real[equations.angles], equations.reactive @ error.imag]
        if not residual.any():
            return voltage
        worst = np.abs(residual).max()
        if not worst < 1e12 or not magnitude.all():
            return None
        try:
            step = splu(jacobian(circuit, voltage, equations)).solve(residual)
        except RuntimeError:  # exactly singular
            return None
        angle[equations.angles] += step[:split]
        magnitude[equations.magnitudes] += step[split:]
        voltage = magnitude * np.exp(1j * angle)
        angle, magnitude = np.angle(voltage), np.abs(voltage)
        if worst <= TOLERANCE_PU:
            return voltage
    return None


def solve_from_cold(circuit: Circuit, held: np.ndarray, equations: Equations) -> np.ndarray | None:
    """From the case's voltages, else from a DC flow. `held` is NaN where no magnitude is given."""
    found = None
    for guess in (lambda grid: grid.nodes.stored_voltage, dc_voltages):
        voltage = solve(circuit, with_magnitudes(guess(circuit.grid), held), equations)
        if voltage is not None and (found is None or np.abs(voltage).min() > np.abs(found).min()):
            found = voltage
        if found is not None and np.abs(found).min() > COLLAPSED_PU:
            break
    return found


def with_magnitudes(voltage: np.ndarray, held: np.ndarray) -> np.ndarray:
    return voltage * np.where(np.isnan(held), 1.0, held / np.abs(voltage))


def dc_voltages(grid: Grid) -> np.ndarray:
    """1 pu at the angles of a DC flow, which knows of phase shifts and vector groups."""
    lines, slack, rows = grid.lines, grid.nodes.slack, np.arange(len(grid.lines.id))
    ends = (np.r_[rows, rows], np.r_[lines.source, lines.sink])
    signs = np.repeat([1.0, -1.0], len(rows))
    incidence = csr_array((signs, ends), shape=(len(rows), len(slack)))
    weighted = incidence.T.multiply(np.abs(lines.yft)).tocsr()
    shift = np.radians(grid.case.branches.shift_deg[grid.topology.branch_rows])
    angle = np.where(slack, np.angle(grid.nodes.stored_voltage), 0.0)
    power = grid.scheduled.real - grid.nodes.shunt.real
    # The surplus is what the lines lose. Sent through the slack alone, it would wreck the angles.
    island = grid.topology.island
    surplus = np.maximum(np.bincount(island, power), 0) / np.maximum(np.bincount(island), 1)
    rest = power - surplus[island] + weighted @ (shift - incidence @ angle)
    free = np.flatnonzero(~slack)
    if free.size:
        angle[free] = splu((weighted @ incidence)[free][:, free].tocsc()).solve(rest[free])
    return np.exp(1j * angle)
