"""The order of plans."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.planner import tuning
from orpd.network.limits import FEASIBLE_PU


@dataclass(frozen=True)
class Merit:
    """In order of weight. Lower is better."""

    breach_pu: float  # 0 for a plan: a dispatch that leaves every limit within its room
    collapses: int = 0
    breaks_a_limit: bool = True
    misses_a_margin: bool = True
    voltage_excess_pu: float = np.inf  # beyond the true limits; no later plan has more
    cost: float = np.inf  # the objective, and the prices of the moves and of the excess
    margin_cost: float = 0.0  # the part of that which is for standing inside margins
    excess_pu: float = np.inf  # of all true limits

    def is_worth(self, present: "Merit", least_gain: float) -> bool:
        """Whether to act at all. Standing inside a margin is no reason."""
        if self.collapses < present.collapses or self.breaks_a_limit < present.breaks_a_limit:
            return True
        return self.cost - self.margin_cost < present.cost - present.margin_cost - least_gain

    def objection(self, plan: "Merit") -> str:
        """Why this one should not replace `plan`; empty if it should."""
        if abs(self.breach_pu - plan.breach_pu) > FEASIBLE_PU / 2 or np.isinf(self.breach_pu):
            return "" if self.breach_pu < plan.breach_pu else "it breaches a limit"
        for mine, theirs, objection in (
            (self.collapses, plan.collapses, "more contingencies collapse"),
            (self.breaks_a_limit, plan.breaks_a_limit, "it breaks a limit"),
            (self.voltage_excess_pu > plan.voltage_excess_pu + 1e-9, False, "more voltage excess"),
            (self.misses_a_margin, plan.misses_a_margin, "it misses a margin"),
        ):
            if mine != theirs:
                return "" if mine < theirs else objection
        return "" if self.cost < plan.cost - tuning.NOISE * abs(self.cost) else "it gains nothing"
