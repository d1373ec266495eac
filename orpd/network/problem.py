"""A grid, what may be changed in it, and the limits and contingencies that hold.

The kernel's set-up, the optimiser's model and the bound all start from this.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orpd.network.banks import conductance_curve
from orpd.network.case import Frozen, ImpedanceTable
from orpd.network.controls import KINDS, Control, Positions
from orpd.network.grid import Grid, add_up
from orpd.network.limits import FEASIBLE_PU as FEASIBLE_PU
from orpd.network.scenarios import Contingencies


@dataclass(frozen=True)
class Costs:
    """As `orpd.v1.Costs`."""

    energy_per_kwh: float = 0.0
    hours: float = 0.0
    per_site: float = 0.0
    per_kvar: float = 0.0

    @property
    def per_mw(self) -> float:
        return 1e3 * self.energy_per_kwh * self.hours

    @property
    def per_mvar(self) -> float:
        return 1e3 * self.per_kvar


@dataclass(frozen=True)
class DispatchProblem(Frozen):
    grid: Grid
    controls: tuple[Control, ...]  # the first are the voltage targets, in their order
    fixed_shunt: np.ndarray  # per node, the shunt admittance that no control replaces
    contingencies: Contingencies
    slack_power: bool  # whether the slack's MW range is a limit
    costs: Costs | None
    v_target: np.ndarray  # per node, from which its deviation counts; NaN if it does not
    distributed: bool = False  # the slack, in the base case
    saturate: bool = False
    min_eigenvalue: float | None = None  # in the base case and after each contingency
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def present(self) -> np.ndarray:
        return np.array([control.present for control in self.controls])

    @cached_property
    def positions(self) -> Positions:
        return Positions(self.controls)

    @cached_property
    def per_unit(self) -> np.ndarray:
        """Per control, 1 pu in its unit."""
        in_mvar = [KINDS[control.kind].unit == "MVAr" for control in self.controls]
        return np.where(in_mvar, self.grid.base_mva, 1.0)

    @cached_property
    def is_bought(self) -> np.ndarray:
        return np.array([KINDS[control.kind].is_bought for control in self.controls])

    @cached_property
    def tap_column(self) -> np.ndarray:
        """Per branch, the control that sets its ratio, or -1."""
        columns = np.full(len(self.grid.branches.id), -1)
        for column, control in enumerate(self.controls):
            if KINDS[control.kind].sets == "ratio":
                columns[list(control.targets)] = column
        return columns

    @cached_property
    def shunt_node(self) -> np.ndarray:
        return shunt_nodes(self.controls)

    @cached_property
    def shunt_columns(self) -> np.ndarray:
        return np.flatnonzero(self.shunt_node >= 0)

    @cached_property
    def tables(self) -> dict[int, ImpedanceTable]:
        """By branch, for the taps that are controls."""
        return {k: t for k, t in self.grid.branches.tables.items() if self.tap_column[k] >= 0}

    @cached_property
    def conductances(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """By control, for shunts whose MW follow their steps: values, and the MW that each adds."""
        curves = {k: conductance_curve(c.banks) for k, c in enumerate(self.controls) if c.banks}
        return {k: (c[0] + self.present[k], c[1]) for k, c in curves.items() if c is not None}

    @property
    def p_limits(self) -> np.ndarray:
        """Per plant, the lowest and the highest active output that are limits."""
        plants = self.grid.plants
        limited = self.grid.nodes.slack[plants.node] & (self.slack_power and not self.distributed)
        return np.where(limited, (plants.p_min, plants.p_max), ((-np.inf,), (np.inf,)))

    def added_mw(self, settings: np.ndarray) -> np.ndarray:
        """Per control, what its shunt draws at 1 pu beyond what it draws at present."""
        added = np.zeros(len(settings))
        for column, curve in self.conductances.items():
            added[column] = np.interp(settings[column], *curve)
        return added

    def ratios(self, settings: np.ndarray) -> np.ndarray:
        """Per branch. A tap at its present value leaves each of its branches as it is."""
        column = self.tap_column
        moved = (column >= 0) & (settings != self.present)[column]
        return np.where(moved, settings[column], self.grid.branches.ratio)

    def overloads(
        self, rows: np.ndarray, voltage_pu: np.ndarray, angle_deg: np.ndarray, which: np.ndarray
    ) -> np.ndarray:
        """For each row of settings and its solution, by how much some branches pass a rating."""
        branches, found = self.grid.branches.some(which), np.empty((len(rows), len(which)))
        ends = np.r_[branches.from_node, branches.to_node]
        voltage = voltage_pu[:, ends] * np.exp(1j * np.radians(angle_deg[:, ends]))
        column = self.tap_column[which]
        moved = (column >= 0) & (rows != self.present)[:, column]
        ratios, kind = np.unique(
            np.where(moved, rows[:, column], branches.ratio), axis=0, return_inverse=True
        )
        for k, ratio in enumerate(ratios):
            yff, yft, ytf, ytt = branches.admittances(ratio)
            near, far = np.split(voltage[kind == k], 2, axis=1)
            v, current = (
                np.stack((near, far), -1),
                np.stack((yff * near + yft * far, ytf * near + ytt * far), -1),
            )
            power = v * current.conj()
            carried = np.stack((abs(power), abs(current), abs(power.real)), -1)
            found[kind == k] = (carried - branches.ratings).max(axis=(2, 3))
        return found

    def shunts(self, settings: np.ndarray) -> np.ndarray:
        """Per node, the whole shunt admittance."""
        mva = add_up(self.shunt_node, self.added_mw(settings) + 1j * settings, self.grid.size)
        return self.fixed_shunt + mva / self.grid.base_mva


def shunt_nodes(controls: Sequence[Control]) -> np.ndarray:
    """Per control, the node whose shunt it adds to, or -1."""
    return np.array([c.targets[0] if KINDS[c.kind].sets == "susceptance" else -1 for c in controls])


def fixed_shunt(grid: Grid, controls: Sequence[Control]) -> np.ndarray:
    present = np.array([1j * control.present for control in controls])
    return grid.nodes.shunt - add_up(shunt_nodes(controls), present, grid.size) / grid.base_mva
