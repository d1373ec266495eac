"""The planner's tuning constants. The rounds are bounded, so time is linear in the periods."""

MOST_LEVELS = 201  # of a device; finer steps gain nothing that can be measured
OPERATION_PRICE = 2e-7  # of the energy lost; an operation that gains less is the solvers' noise

# The consensus
CONSENSUS_ROUNDS = 5  # after these, few devices still change their plan
FIRST_PULL = 0.15  # of the loss per device, for a whole range: about the loss's own curvature
PULL_GROWTH = (1.5, 4.0)  # in a round: where a period agrees with the plan, and where it resists
RESISTING_STEPS = 0.5  # from so far away it resists
OVER_RELAXATION = 0.3  # of the newest slope; at 1, a device that costs nothing swings for ever

# The descent
DESCENT_ROUNDS, REPAIR_ROUNDS = 6, 14  # the latter while a limit is still broken
FIRST_DAMPING = 12.0  # times the first pull: with all others held, a device is far stiffer
DAMPING_AFTER_GAIN = 0.6
DAMPING_AFTER_LOSS = (1.5, 3.0)  # of the devices that stayed, and of those that moved
EASINGS = 9  # halvings of the damping, before it is clear that no move is left
SWEEPS = 2  # over the devices, in one round; a third seldom changes anything
LEAST_PROMISE = 1e-5  # of the energy lost; less is not worth a round of solves
PATIENCE = 5  # rounds that remove none of the violation, after which it is taken to stay
NO_SOLUTION_PU = 100.0  # as the evaluator counts a contingency that has none

WIND_UP_S = 15.0  # after a stop, for verifying the best positions so far
KEPT_FOR_VERIFYING = 1.3  # of a time limit, in times of the first round, which does as much
