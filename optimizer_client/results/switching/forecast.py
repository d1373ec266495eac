"""Orders many actions by a forecast of each state: linear in the limits, quadratic in the loss.

An order is as bad as the sum of its states, for an operator may stop at any of them.
"""

import numpy as np
from scipy import sparse

from optimizer_client.results.switching.states import State, States
from orpd.network.limits import FEASIBLE_PU

_WATCHED = 3000  # quantities, at most
_EACH = 32  # of those, by which one action is judged
_BRANCHES_EACH = 64  # by which its loss depends on the other actions
_NEGLIGIBLE = 1e-3  # an effect, as a share of the quantity's room
_LEAST_ROOM = 0.02  # as a share of a notable amount


class Forecast:
    """Made by solving each action alone; or, with no solution at present, all but each."""

    def __init__(self, states: States) -> None:
        self._states, self._count = states, states.count
        ends = np.array([states.first.values, states.last.values])
        room = -np.fmax(*states.bounds.passing(ends))
        self._room = room.clip(0) + _LEAST_ROOM * states.bounds.notable
        self.has_safe_start = not states.first.solved  # until one is found
        effects, through, self._gain = self._single_moves()
        reach = np.asarray(abs(effects).sum(axis=0)).ravel() / self._room
        watched = np.argsort(-reach, kind="stable")[: min(_WATCHED, max((reach > 0.3).sum(), 1))]
        self.watched, self._bounds = watched, states.bounds[watched]
        self._effects = np.ascontiguousarray(effects[:, watched].toarray().T)  # by quantity
        self._pairs = 2 * ((through * states.resistance) @ through.T).toarray() * states.per_mw
        np.fill_diagonal(self._pairs, 0)
        self._start = np.where(states.first.solved, *ends[:, watched])
        if not states.first.solved:
            self._start -= self._effects.sum(axis=1)
        self._own = self._most_affected()

    def greedy_order(self, tries: int) -> np.ndarray:
        """Each time the action that leads to the best state, solving the likeliest `tries`."""
        waiting, order = np.arange(self._count), np.arange(0)
        values, gain, state = self._start.copy(), self._gain.copy(), self._states.first
        effects = self._effects[self._own, waiting[:, None]]
        while waiting.size:
            own = self._own[waiting]
            after = self._bounds[own].badness(values[own] + effects[waiting])
            change = (after - self._bounds.badness(values)[own]).sum(axis=1) + gain[waiting]
            ranked = waiting[np.argsort(change, kind="stable")]
            action = ranked[0]
            if tries and state.solved:
                action, state = self._best_of(ranked[:tries], order, state, effects, gain)
            values = values + self._effects[:, action]
            if tries and state.solved:
                values = state.values[self.watched]
            gain += self._pairs[action]
            waiting, order = waiting[waiting != action], np.append(order, action)
        return order

    def _best_of(
        self,
        actions: np.ndarray,
        done: np.ndarray,
        last: State,
        effects: np.ndarray,
        gain: np.ndarray,
    ) -> tuple[int, State]:
        """Also corrects their `effects` and their `gain`, which change as units saturate."""
        masks = np.eye(self._count, dtype=bool)[actions]
        masks[:, done] = True
        states = list(self._states.solve(masks))
        for action, state in zip(actions, states, strict=True):
            if state.solved:
                effects[action] = (state.values - last.values)[self.watched[self._own[action]]]
                gain[action] = (state.loss_mw - last.loss_mw) * self._states.per_mw
        best = int(np.argmin([self._states.badness(state) for state in states]))
        return actions[best], states[best]

    def improved(self, order: np.ndarray, sweeps: int) -> np.ndarray:
        """Each action in turn is taken out, and put back where it does best."""
        best, badness = order, self._badness(order)
        for _ in range(sweeps):
            order, running = best, badness
            for action in best:
                order, running = self._reinserted(order, running, action)
            if (found := self._badness(order)).sum() >= badness.sum():
                break
            best, badness = order, found
        return best

    def learn(self, order: np.ndarray, values: np.ndarray, loss_mw: np.ndarray) -> None:
        """Makes the forecast exact along one order, from its solved states, the present first."""
        known = np.isfinite(np.diff(loss_mw))
        self._effects[:, order[known]] = np.diff(values, axis=0)[known].T
        shared = np.tril(self._pairs[np.ix_(order, order)]).sum(axis=1)
        self._gain[order[known]] = (np.diff(loss_mw) * self._states.per_mw - shared)[known]
        self._own = self._most_affected()

    def _single_moves(self) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
        states, effects, through, gain = self._states, [], [], []
        forward = states.first.solved
        anchor, sign = (states.first, 1) if forward else (states.last, -1)
        weight = np.sqrt(abs(states.resistance))
        for state in states.solve(np.eye(self._count, dtype=bool) == forward):
            self.has_safe_start |= bool(states.bounds.passing(state.values).max() <= FEASIBLE_PU)
            change = np.nan_to_num(sign * (state.values - anchor.values))
            effects.append(_sparse(change, abs(change) > _NEGLIGIBLE * self._room))
            change = np.nan_to_num(sign * (state.through_pu - anchor.through_pu))
            size, rank = abs(change) * weight, min(_BRANCHES_EACH, len(change))
            through.append(
                _sparse(change, size > np.partition(np.append(size, 0), -rank - 1)[-rank - 1])
            )
            gain.append(sign * (state.loss_mw - anchor.loss_mw) * states.per_mw)
        return sparse.vstack(effects, "csr"), sparse.vstack(through, "csr"), np.nan_to_num(gain)

    def _most_affected(self) -> np.ndarray:
        """Per action, places in `watched`."""
        share = abs(self._effects.T) / self._room[self.watched]
        most = min(_EACH, len(self.watched))
        return np.argpartition(-share, most - 1, axis=1)[:, :most]

    def _badness(self, order: np.ndarray) -> np.ndarray:
        """Of the present state and of that after each step."""
        values = self._start[:, None] + _running(self._effects[:, order])
        steps = self._gain[order] + np.tril(self._pairs[np.ix_(order, order)]).sum(axis=1)
        return self._bounds[:, None].badness(values).sum(axis=0) + _running(steps)

    def _reinserted(
        self, order: np.ndarray, badness: np.ndarray, action: int
    ) -> tuple[np.ndarray, np.ndarray]:
        was, own = int((order == action).argmax()), self._own[action]
        others, effects, bounds = np.delete(order, was), self._effects[own], self._bounds[own, None]
        values = self._start[own, None] + _running(effects[:, others])
        added = (bounds.badness(values + effects[:, [action]]) - bounds.badness(values)).sum(axis=0)
        added += self._gain[action] + _running(self._pairs[action, others])
        without = np.r_[badness[: was + 1], badness[was + 2 :] - added[was + 1 :]]
        place = int((without + added[::-1].cumsum()[::-1]).argmin())
        badness = np.r_[without[: place + 1], (without + added)[place:]]
        return np.insert(others, place, action), badness


def _running(steps: np.ndarray) -> np.ndarray:
    """The sums of the first 0, 1, 2, ... entries of the last axis."""
    sums = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1))
    np.cumsum(steps, axis=-1, out=sums[..., 1:])
    return sums


def _sparse(row: np.ndarray, kept: np.ndarray) -> sparse.csr_array:
    columns = np.flatnonzero(kept)
    return sparse.csr_array((row[columns], columns, [0, len(columns)]), shape=(1, len(row)))
