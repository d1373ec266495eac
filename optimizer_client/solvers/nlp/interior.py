"""A primal-dual interior-point method, with the correctors of Mehrotra (1992, SIAM Journal on
Optimization) and Gondzio (1996, Computational Optimization and Applications).

It has no line search and no restoration, so it may fail where Ipopt would not. But an iteration is
several times quicker, and it needs fewer.

The unknowns y are the variables, then one slack for each row: rows(x) = slack. Each finite bound of
a free unknown has a gap and a multiplier, whose product is driven to 0. A gap may start wider than
it is, so that the first iterate is the caller's own and its power flow balances.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.nlp.kkt import Kkt
from optimizer_client.solvers.nlp.program import Program, Solution
from optimizer_client.solvers.nlp.tape import Tape


class _Step(NamedTuple):
    y: np.ndarray
    row_multipliers: np.ndarray
    gaps: np.ndarray
    multipliers: np.ndarray


def solve(
    program: Program,
    tape: Tape,
    kkt: Kkt,
    stop: Callable[[], bool],
    warm: Solution | None,
    rough: bool,
) -> Solution:
    """`stop` is asked after each iteration. A rough solve ends just inside the limits."""
    with np.errstate(all="ignore"):
        iterate = _Iterate(program, tape, kkt, warm, tuning.ROUGH if rough else tuning.EXACT)
        for done in range(tuning.WARM_ITERATIONS if warm else tuning.COLD_ITERATIONS):
            if iterate.has_settled():
                return iterate.solution(done, settled=True)
            if done and stop():
                return iterate.solution(done, cut_short=True)
            if not iterate.advance():
                break
        return iterate.solution(done)


class _Iterate:
    def __init__(
        self,
        program: Program,
        tape: Tape,
        kkt: Kkt,
        warm: Solution | None,
        tolerance: tuning.Tolerance,
    ) -> None:
        self._tape, self._kkt, self._tolerance, self._n = tape, kkt, tolerance, len(program.low)
        self._damping = program.damping[kkt.variables]
        ends = np.r_[program.low, program.row_low], np.r_[program.high, program.row_high]
        (self._low, self._high), self._free = ends, ends[0] < ends[1]
        lower, upper = (np.flatnonzero(self._free & np.isfinite(end)) for end in ends)
        self._at, self._sign = np.r_[lower, upper], np.repeat((1.0, -1.0), (len(lower), len(upper)))
        self._ends = np.r_[self._low[lower], self._high[upper]]
        self._convexity = self._brake = 0.0  # both are added to the Hessian's diagonal
        self._convexified = 0  # steps in a row
        self._objective, self._length = np.inf, 1.0  # before the last step, and of that step
        x = np.clip(warm.x if warm else program.start, program.low, program.high)
        self._y = np.r_[x, np.zeros(len(program.row_low))]
        self._row_multipliers = warm.row_multipliers if warm else np.zeros(len(program.row_low))
        self._gaps = np.ones(len(self._at))
        self._evaluate()
        kkt.hold(~self._free[: self._n][kkt.variables], self._values)
        self._begin(warm)

    def _begin(self, warm: Solution | None) -> None:
        """The more the start is off, the further from the bounds it must begin."""
        self._y[self._n :] = rows = self._values.rows[1:]
        self._y = self._y.clip(self._low, self._high)
        if warm:
            known = -np.r_[warm.bound_multipliers, warm.row_multipliers][self._at] * self._sign
            broken = np.abs(rows - self._y[self._n :]).sum()
            mu = float(np.clip(tuning.WARM_MU * broken, *tuning.WARM_MU_RANGE))
        else:
            known = self._gradient[self._at] * self._sign
            mu = max(tuning.COLD_MU, _mean(known.clip(0) * self._distances()))
        self._centre(known.clip(0), max(mu, self._tolerance.mu))

    def _centre(self, multipliers: np.ndarray, mu: float) -> None:
        """Make every gap × multiplier at least `mu`."""
        band = (self._high - self._low)[self._at]
        push = np.minimum(tuning.PUSH * np.sqrt(mu) * np.minimum(5 * band, 1.0), band / 4)
        self._gaps = np.maximum(self._distances(), np.minimum(push, mu / np.abs(multipliers)))
        self._multipliers, self._jams = np.maximum(multipliers, mu / self._gaps), 0
        self._evaluate()

    def _distances(self) -> np.ndarray:
        return self._sign * (self._y[self._at] - self._ends)

    def _evaluate(self) -> None:
        tape, weights = self._tape, np.concatenate(([1.0], self._row_multipliers))
        self._values = values = tape.at(self._y[: self._n], weights)
        by_x = np.bincount(tape.slope_column, values.slopes * weights[tape.slope_row], self._n)
        self._gradient = np.concatenate((by_x, -self._row_multipliers))  # of the Lagrangian
        self._mismatch = values.rows[1:] - self._y[self._n :]
        self._overlap = self._distances() - self._gaps

    def _summed(self, of_bounds: np.ndarray) -> np.ndarray:
        return np.bincount(self._at, of_bounds, len(self._y))

    def has_settled(self) -> bool:
        """Where the objective is flat the iterates can creep on for ever. Once nothing is left to
        gain, a growing brake stops them, and only the equations remain to be met."""
        products, tolerance = self._gaps * self._multipliers, self._tolerance
        self._mu, objective = _mean(products), self._values.rows[0]
        self._gain = abs(self._objective - objective) / max(len(products), 1) / self._length
        self._objective = objective
        self._primal = max(np.abs(self._mismatch).max(), -self._overlap.min(initial=0.0))
        dual = (self._gradient - self._summed(self._sign * self._multipliers))[self._free]
        scale = max(np.abs(self._row_multipliers).mean() / 100, 1.0)
        self._dual = np.abs(dual).max(initial=0.0) / scale
        if not (self._mu <= 2 * tolerance.mu and products.max(initial=0.0) <= 100 * tolerance.mu):
            slow = self._convexified >= tuning.CREEPING_STEPS and self._gain < tuning.CREEPING_GAIN
            if slow and self._mu < self._primal and self._mu < 2 * tuning.ROUGH.mu:
                self._brake = max(tuning.EARLY_BRAKING * self._brake, self._convexity)
            return False
        creeping = self._convexity > 0 and self._gain < tolerance.mu
        if creeping or self._brake or self._dual <= tolerance.dual:
            self._brake = max(10 * self._brake, 10 * self._convexity, tuning.FIRST_BRAKE)
        return bool(self._brake and self._primal <= tolerance.primal)

    def advance(self) -> bool:
        """False if no step can be found."""
        if not (np.isfinite(self._primal + self._dual) and self._factorise()):
            return False
        mu, targets = self._predicted()
        step = self._step(targets, tuning.KKT_REFINEMENTS)
        if self._kkt.error > tuning.KKT_FAILURE and self._kkt.steady():
            return self.advance()
        step, primal, dual = self._corrected(step, targets, mu)
        self._y, self._gaps = self._y + primal * step.y, self._gaps + primal * step.gaps
        self._multipliers = self._multipliers + dual * step.multipliers
        self._row_multipliers = self._row_multipliers + dual * step.row_multipliers
        self._length, self._jams = primal, (self._jams + 1) * (max(primal, dual) < tuning.JAMMED)
        if self._jams >= tuning.JAMS and self._mu < tuning.MOST_MU:
            self._centre(self._multipliers, min(self._mu * tuning.UNJAM, tuning.MOST_MU))
        else:
            self._evaluate()
        return True

    def _factorise(self) -> bool:
        """With as much added to the Hessian's diagonal as makes the problem locally convex."""
        kkt, n = self._kkt, self._n
        stiffness = self._summed(self._multipliers / self._gaps)
        self._give = np.where(self._free[n:], 1 / np.maximum(stiffness[n:], 1e-20), 0.0)
        kkt.fill(self._values)
        own, (least, most) = stiffness[:n][kkt.variables], tuning.CONVEXITY
        added = self._convexity / 4 if self._convexity > least else 0.0
        while not kkt.factorise(own + (added + self._brake) * self._damping, self._give):
            if (added := max(8 * added, least)) > most:
                return False
        self._convexity = added
        self._convexified = (self._convexified + 1) * bool(added or self._brake)
        return True

    def _predicted(self) -> tuple[float, np.ndarray]:
        """The next mu, by how far a step towards 0 gets; and each product's target.

        It stays up while the equations are far from met, or a convexified step still gains much.
        """
        step = self._step(np.zeros(len(self._gaps)), 0)
        primal, dual = self._lengths(step, 1.0)
        share = _mean(self._products(step, primal, dual)) / (self._mu or 1.0)
        floor = max(tuning.MU_BY_MISMATCH * self._primal, self._gain if self._convexity else 0.0)
        mu = min(max(self._mu * max(share**2, tuning.FASTEST_FALL), floor), self._mu)
        mu = max(mu, self._tolerance.mu)
        return mu, mu - primal * dual * step.gaps * step.multipliers

    def _corrected(self, step: _Step, targets: np.ndarray, mu: float) -> tuple[_Step, float, float]:
        """With the products that would block a longer step drawn towards `mu`; and its lengths."""
        keep = max(tuning.TO_BOUNDARY, 1 - mu)
        lengths = self._lengths(step, keep)
        for _ in range(tuning.CORRECTORS * (min(lengths) < 0.9)):
            further = self._products(step, *(min(1.5 * length + 0.2, 1.0) for length in lengths))
            targets = targets + np.maximum(further.clip(mu / 10, 10 * mu) - further, -10 * mu)
            other = self._step(targets, tuning.KKT_REFINEMENTS)
            if not sum(longer := self._lengths(other, keep)) > 1.02 * sum(lengths):
                break
            step, lengths = other, longer
            if min(lengths) > 0.9:
                break
        return step, *lengths

    def _step(self, targets: np.ndarray, refinements: int) -> _Step:
        """Newton's, towards gap × multiplier = targets."""
        kkt, n, sign = self._kkt, self._n, self._sign
        push = (targets - self._multipliers * self._overlap) / self._gaps
        force = self._summed(sign * push) - self._gradient
        right = np.concatenate((force[:n][kkt.variables], self._give * force[n:] - self._mismatch))
        found, y = kkt.solve(right, refinements), np.zeros(len(self._y))
        y[:n][kkt.variables], by_rows = found[: kkt.count], found[kkt.count :]
        y[n:] = self._give * (force[n:] + by_rows)
        gaps = sign * y[self._at] + self._overlap
        multipliers = (targets - self._multipliers * gaps) / self._gaps - self._multipliers
        return _Step(y, by_rows, gaps, multipliers)

    def _products(self, step: _Step, primal: float, dual: float) -> np.ndarray:
        return (self._gaps + primal * step.gaps) * (self._multipliers + dual * step.multipliers)

    def _lengths(self, step: _Step, keep: float) -> tuple[float, float]:
        """The longest, up to 1, that use at most the share `keep` of each gap and multiplier."""
        primal = (-step.gaps / self._gaps).max(initial=keep)
        return keep / primal, keep / (-step.multipliers / self._multipliers).max(initial=keep)

    def solution(self, iterations: int, settled: bool = False, cut_short: bool = False) -> Solution:
        bound = np.where(self._free, -self._summed(self._sign * self._multipliers), -self._gradient)
        x = self._y.clip(self._low, self._high)[: self._n]
        solved = settled and bool(self._dual <= self._tolerance.dual)
        multipliers = bound[: self._n], self._row_multipliers
        return Solution(x, *multipliers, solved, cut_short, iterations, settled and not solved)


def _mean(values: np.ndarray) -> float:
    return float(values.sum()) / max(len(values), 1)
