"""The planner's constants. `python -m benchmarks.constants` shows what each is worth.

Budgets are in work, not in seconds, so that a run repeats on any machine. One unit of work is one
interior-point iteration on one bus.
"""

# The merit
NOISE = 1e-7  # of the objective: a smaller gain is the solvers' own error
EXCESS_PRICE = 0.5  # of the present objective, for a pu of voltage beyond a limit
SMALLEST_OBJECTIVE = 200.0  # in MW or their like, for that price: small grids have limits too
LESSER_PRICE = 0.1  # the pu of voltage that a pu of MVAr or MVA counts as
COLLAPSE_PU = 0.1  # and a collapse, when a proposer weighs its cure

# Work
FLOWS_PER_ITERATION = 50  # the evaluator solves so many in the time of one iteration
OVERHEAD_BUSES = 50  # Python's share of an iteration, and half of a call to the evaluator
POLISHING_WORK, TURNS_IN_ALL = 1_000_000, 4
WORK_PER_CONTROL = 13_000
BATCH_BUSES = 2_000_000  # solved in one call; bounds the memory

# The trust region, in pu of a target or a ratio
RADII, FIRST_RADIUS = (0.003, 0.008, 0.02, 0.05, 0.12), 2
REACH_PU = 0.02
SHUNT_RADIUS = 12.5  # a shunt's, in its range for each pu of that

# The cuts
NEAR_VOLTAGE_PU, NEAR_FLOW_PU = 0.004, 0.05  # a limit gets a cut from this near
MOST_CUTS, CUTS_PER_ELEMENT = 1000, 4
CUT_REACH = 4
EXACT_BUSES = 1000
IDLE_ROUNDS = 3
FORM = 1.0
PLANES = 16
SLIGHT_SLOPE = 1e-2  # of a cut's largest: the program leaves out a control that moves it less
CUT_ROUNDS, CUT_ERROR_PU = 6, 2e-4  # a relaxed optimum is solved again until its cuts are so true
DAMPING_GROWTH = 4.0  # a proximal term, so that those rounds converge
CORRECTIONS = 6  # of a candidate that breaks a limit
LEAST_BACK_OFF_PU, BACK_OFF = 5e-6, 0.5  # from a limit; the second is of its last breach
BACK_OFF_PRICE = 0.2
LONG_LIST = 6000
SHORT_LIST = 1000  # contingencies take less time than a solve of the program, so none is left out
DIFFERENCE = 2e-4  # of a control's range, for a tangent plane: well above the eigenvalue's error
COLLAPSE_MARGIN = 0.05  # of a contingency; the share that the grid carries is known only to 1/64

# Choosing the moves, and rounding
REWEIGHTINGS, SMALL_MOVE = 4, 0.01  # the second is of a control's range
SMALL_MVAR_PU = 0.05
STRENGTH = 0.5
RISE = 1.6
RESELECTIONS = 12
MEAN, SPREAD = 0.3, 0.6
FINE_STEP_PU = 0.004  # targets with finer steps are continuous until the last rounding
TURNS = 3
STAGES_WITH_CUTS = 3
STEP_BUSES = 300_000
ROUNDING_ROOM = 0.25
ROUNDING_STAGES = 14
SETTLED = 0.02  # of a step: a control that is this near to a position is simply put there
STEP_ROUNDS = 4

# Branch and bound
BRANCH_TURN = 2
GROUP_SIZES = (8, 16, 32)  # taps and shunts; the nodes needed grow fast, the gains slowly
NODES_PER_CONTROL = 20  # enough for a first answer, and for turning its doubtful choices
NEAR_TARGETS = 64  # move with a group; further ones add little but time
MODELLED_CONTROLS = 500  # of the quadratic model, for it is dense
MODEL_REACH = 6.0  # in steps: a limit that is further off is left out

# A front
FRONT_POINTS = (48, 128)  # for two objectives, and for more

import os  # DEV

globals().update(eval("dict(%s)" % os.environ.get("TUNE", "")))  # DEV
