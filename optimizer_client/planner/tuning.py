"""The planner's constants. `python -m benchmarks.constants` halves and doubles each.

Budgets are in work, not in seconds, so that a run repeats on any machine. One unit of work is one
interior-point iteration on one bus.
"""

# The merit
NOISE = 1e-7  # of the objective: a smaller gain is the solvers' own error
EXCESS_PRICE = 0.5  # of the present objective, for a pu of voltage beyond a limit
SMALLEST_OBJECTIVE = 200.0  # in MW or their like, for that price: small grids have limits too
LESSER_PRICE = 0.1  # of that: for a flow, a margin, or a contingency that had no solution
COLLAPSE_PU = 0.1  # the voltage that a collapse counts as, when a proposer weighs its cure

# Work
FLOWS_PER_ITERATION = 50  # the evaluator solves so many in the time of one iteration
OVERHEAD_BUSES = 50  # Python's share of an iteration, and half of a call to the evaluator
POLISHING_WORK, TURNS_IN_ALL = 1_000_000, 4  # without a time limit; a proposer's turn is a part
WORK_PER_CONTROL = 13_000  # a small grid gets less
IDLE_ROUNDS = 3  # with a time limit: so many varied rounds without a gain end the search
BATCH_BUSES = 2_000_000  # solved in one call; bounds the memory

# The trust region, in pu of a target or a ratio
RADII, FIRST_RADIUS = (0.003, 0.008, 0.02, 0.05, 0.12), 2
REACH_PU = 0.02  # controls are compared by what a move of this size would relieve
SHUNT_RADIUS = 12.5  # a shunt's, in its range for each pu of the radius

# The cuts
NEAR_VOLTAGE_PU, NEAR_FLOW_PU = 0.004, 0.05  # a limit gets a cut from this near
CUT_REACH = 4  # and the cut is a row of the program from so many times as far
MOST_CUTS, CUTS_PER_ELEMENT = 1000, 4  # a cut is a dense row, and slows every iteration
PLANES = 16  # tangent to an eigenvalue or an L-index
SLIGHT_SLOPE = 1e-2  # of a cut's largest: the program leaves out a control that moves it less
CUT_ROUNDS, CUT_ERROR_PU = 6, 2e-4  # a relaxed optimum is solved again until its cuts are so true
DAMPING_GROWTH = 4.0  # of a proximal term, so that those rounds converge
CORRECTIONS = 6  # of a candidate that breaches a limit; one that halves the breach counts less
LEAST_BACK_OFF_PU, BACK_OFF = 5e-6, 0.5  # from a limit; the second is of its last breach
BACK_OFF_PRICE = 0.2  # of the penalty on a breach, so that a back-off gives way before a limit
LONG_LIST = 6000  # contingencies are solved in full only for a candidate that could be kept
SHORT_LIST = 1000  # contingencies take less time than a solve of the program, so none is left out
DIFFERENCE = 2e-4  # of a control's range, for a tangent plane: well above the eigenvalue's error
COLLAPSE_MARGIN = 0.05  # of a contingency; the share that the grid carries is known only to 1/64

# Choosing the moves, and rounding
REWEIGHTINGS, SMALL_MOVE = 4, 0.01  # the second is of a control's range
SMALL_MVAR_PU = 0.05  # a target's move is not small if it changes more
STRENGTH = 0.5  # of a move's charge, on its logarithm: at 0.25 it just survives if it earns it
SPREAD = 0.6  # of a charge's logarithm, where chance varies it
FINE_STEP_PU = 0.004  # targets with finer steps are continuous until the last rounding
ROUNDING_ROOM = 0.25  # of such a step, kept free at each voltage limit for that rounding
ROUNDING_STAGES, STAGES_WITH_CUTS = 14, 3  # in which taps and shunts are fixed
TURNS = 3  # controls are freed, or rounded the other way, so often to remove a breach
SETTLED = 0.02  # of a step: a control that is this near to a position is simply put there

# Single steps on the evaluator
STEP_ROUNDS, STEP_BUSES = 4, 300_000  # the second are solved in a round that mends a breach
EXACT_BUSES = 1000  # of the contingencies that last breached, solved with each step

# Branch and bound
BRANCH_TURN = 2  # it gains most on a plain problem, so its turn is longer
GROUP_SIZES = (8, 16, 32)  # taps and shunts; the nodes needed grow fast, the gains slowly
NODES_PER_CONTROL = 20  # enough for a first answer, and for turning its doubtful choices
NEAR_TARGETS = 64  # move with a group; further ones add little but time
MODELLED_CONTROLS = 500  # of the quadratic model, for it is dense
MODEL_REACH = 6.0  # in steps: a limit that is further off is left out

# A front
FRONT_POINTS = (48, 128)  # for two objectives, and for more
FRONT_WORK = 2_000_000  # without a time limit; a sixth of the levels are solved in any case
