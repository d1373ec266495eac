"""Vlachogiannis and Lee, IEEE Trans. Power Syst., 2006, section III: the "conventional PSO"."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.interface import parameter
from optimizer_client.algorithms.swarm import Swarm
from optimizer_client.errors import InputError


@dataclass(kw_only=True)
class Cfpso(Swarm):
    summary = "Particle swarm with a constriction factor (Vlachogiannis and Lee 2006)"
    rebound = 1.0  # step 6 of section IV holds only the position to its limits

    population: int = parameter(30, 2)
    generations: int = parameter(100, 1)
    patience: int = parameter(30)
    c1: float = parameter(2.05)  # this and what follows: Table I
    c2: float = parameter(2.0)
    w_max: float = parameter(1.0)
    w_min: float = parameter(0.1)
    nr: float = parameter(15.0, 1)

    def __post_init__(self) -> None:
        phi = self.c1 + self.c2
        if phi < 4:
            raise InputError(f"parameters c1 and c2: their sum must be 4 or more, got {phi:g}")
        self.k = 2 / abs(2 - phi - math.sqrt(phi * (phi - 4)))  # eq. 20

    @property
    def v_max(self) -> float:
        return 1 / self.nr  # eq. 24

    def leader(self) -> np.ndarray:
        return self.g

    def velocity(self) -> np.ndarray:
        w = self.inertia(self.w_max, self.w_min)  # eq. 19
        pulls = self.pull(self.c1, self.p) + self.pull(self.c2, self.leader())
        return self.k * (w * self.v + pulls)  # eq. 17
