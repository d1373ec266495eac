"""The radius of the trust region: how far a long step may move a target or a ratio, in pu."""

import numpy as np

from optimizer_client.planner import tuning


class TrustRegion:
    def __init__(self, bounded: bool) -> None:
        """Without cuts the relaxation is exact, and needs no bound."""
        self.radius = tuning.RADII[tuning.FIRST_RADIUS] if bounded else np.inf
        self.has_held = False  # whether a long step was ever kept
        self._failed: set[float] = set()  # since the last long step that was kept

    def update(self, kept: bool, breached: bool) -> bool:
        """Narrower after a breach. Else wider: a short move cannot earn its price.

        False if a step was kept, or if every radius has failed.
        """
        self._failed = set() if kept else self._failed | {self.radius}
        self.has_held |= kept
        untried = [radius for radius in tuning.RADII if radius not in self._failed]
        narrower = [radius for radius in untried if radius < self.radius][::-1]
        wider = [radius for radius in untried if radius > self.radius]
        choices = narrower + wider if breached else wider + narrower * (not kept)
        self.radius = (
            choices[0] if choices else self.radius if kept else tuning.RADII[tuning.FIRST_RADIUS]
        )
        return bool(choices) and not kept
