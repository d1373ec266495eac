"""When a limit counts as broken, and under what."""

FEASIBLE_PU = 1e-6  # no limit of a feasible dispatch is broken by more
UNSOLVED_PU = 100.0  # for a contingency with no solution; finite, so that a search can still rank
BASE_CASE, EACH_CONTINGENCY = -1, -2  # in place of a contingency's index
