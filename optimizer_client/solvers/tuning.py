"""The tuning constants of `auto` and `ip`, in the order of the stages.

Budgets are in work, not in seconds, so that a run repeats on any machine. One unit of work is one
interior-point iteration on one bus. A *baseline* is the work that `ip` took on the same problem.
"""

from typing import NamedTuple


class Tolerance(NamedTuple):
    mu: float  # of each gap × its multiplier
    primal: float
    dual: float


# What things cost
CANDIDATES_PER_ITERATION = 50  # the evaluator solves so many in the time of one iteration
WORK_PER_CALL = 100  # a round trip to the evaluator
OVERHEAD_BUSES = 50  # of one iteration: Python's share
OVERHEAD_ITERATIONS = 3  # of one solve: setting it up
BUILD_WORK = 700  # of a model, however small
IPOPT_ITERATION = 4  # in our own
SLOPES_PER_BUS = 12  # of the contingencies' rows, cost an iteration as much as one bus
BUSES_PER_SLICE = 1_000_000  # in a call; bounds the memory and the wait for a look at the clock
CONFIRMED_ROWS = 8  # of a screened batch meet all outages; a later row is seldom the best
LEAST_GAIN = 1e-7  # of the objective, for a move; less is the solvers' noise

# The nonlinear program
PENALTY = (
    1e4  # per pu beyond a limit, in `NlpObjective.unit`: above the multipliers met in practice
)
RAISED_PENALTY_EMPHASIS = 1e-2  # on the objective, once a limit is broken all the same
LIMIT_MARGIN_PU = 1e-8  # limits are tightened by the power flow's own error
ANY_VOLTAGE_PU = (0.3, 2.0)  # keeps the iterates away from the equations' other roots
WIDEST_GAP_PU = 0.5  # of a saturated voltage from its target; at 1, passing a limit would pay
GAP_PRICE = 1e-3  # closes a gap that nothing needs, which would hold its plant at the limit
WIDEST_MVAR_GAP = 100  # times that, for a saturated plant from its share

# The interior-point method
EXACT = Tolerance(1e-8, 1e-9, 1e-3)  # below the evaluator's 1e-6, so an optimum is feasible there
ROUGH = Tolerance(
    3e-6, 1e-7, 1e-1
)  # the next solve then needs fewer iterations than from an optimum
COLD_ITERATIONS, WARM_ITERATIONS = 150, 60  # three times what a hard problem takes
COLD_MU, MOST_MU = 0.1, 100.0
WARM_MU, WARM_MU_RANGE = 1e-2, (1e-6, 0.1)  # for each pu by which the start breaks the rows
PUSH = 0.03  # times the root of mu: the least gap at the start
FASTEST_FALL, MU_BY_MISMATCH = (
    0.01,
    1e-4,
)  # of mu; if it falls too soon, the steps jam at the bounds
JAMMED, JAMS, UNJAM = 0.1, 2, 100  # after so many steps shorter than that, mu rises by this factor
TO_BOUNDARY, CORRECTORS = 0.995, 2  # a corrector costs a fifth of an iteration, and saves more
CONVEXITY = (1e-4, 1e12)  # the least and the most that is added to the Hessian's diagonal
FIRST_BRAKE = 1e-3
# After so many convexified steps that gain less than this for each bound, the brake comes on early
# and grows by the factor. Thousands of radial taps make a valley along which it would creep on.
CREEPING_STEPS, CREEPING_GAIN, EARLY_BRAKING = 20, 1e-6, 3.0
# Of those two, for a voltage target or a tap 1. The rest get little, so that they can follow: a
# negative resistance bends the problem only near its taps. Saturation bends it at its gaps.
SLIGHT_DAMPING, GAP_DAMPING = 1e-3, 1e3
KKT_SHIFTS = (1e-8, -1e-10)  # of a variable's and a row's diagonal, by their largest slope
KKT_ACCURACY, KKT_REFINEMENTS = 1e-3, 4  # of a step; the next iteration makes up for the rest
KKT_FAILURE, KKT_CAUTION = 0.5, 30.0  # at such an error a pivot was too small, and the shifts grow
IPOPT = {
    "tol": 1e-7,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-5,  # a solve that stalls this near may end, if its flows balance
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 3,
    "bound_relax_factor": 0.0,  # a set-point beyond its bound would be refused
    "nlp_scaling_method": "none",  # it would scale by the penalties, and blur the objective
    "max_iter": 400,
    "mumps_pivot_order": 0,  # minimum degree suits grids, and draws no random numbers
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
}

# The continuous optimum
SHARE_OF_TIME = 0.4  # of what is left, for a solve whose rounding must still fit
FOLLOW_UP_SOLVES = 6  # until a tap's impedance, and the slack's shares, are those of the solution
OUTAGES_PER_ROUND = 4  # join the model; each is a whole power flow, and a few often cure the rest
OUTAGE_FAILURES = 2  # after so many, outages with no solution are no longer tried
INFEASIBLE_MODEL_BUSES = 2500  # once limits must be broken, more outages would not pay

# Limits that cannot be met
# Each round concedes the limits above this share of the largest excess, which may cause the others.
CONCEDED_SHARES = (0.1, 0.1, 0.0, 0.0, 0.0, 0.0)
ATTEMPT_SHARE = 0.3  # the same, after a whole attempt with few moves
LATER_ATTEMPTS = 4  # get so many times less work, for they start from the first one's answer
NEARLY_MET_PU = 1e-4  # less may be a solve's own error, and is left to the last stage
HOPELESS_SHARE = 0.2  # of its excess: a row of which the model leaves more is not worth a check
HOPELESS_PU = 1e-3  # with less left, a higher price may yet cure an overload of MW

# Contingencies
NEAR_VOLTAGE_PU, NEAR_FLOW_PU = 0.004, 0.02  # a limit gets a row from this near
MOST_ROWS = 1000  # the worst; bounds the time of an iteration
SLIGHT_SHARE, SLIGHT_PU = 3e-3, 1e-5  # a control that moves a row less, over its range, is left out
SECURE_MARGIN_PU = 5e-6  # rows are tightened by this, so that a small error breaks no limit
ROUGH_SECURE_PU = 2e-4  # a rough solve ignores less; the voltage targets can make it up later
UNMET_ERROR = 0.05  # of its excess, for a row that cannot be met
SECURE_ROUNDS, ROUGH_SECURE_ROUNDS = 12, 3  # of solving and renewing the rows
STRICT_ROUNDS = 5  # after so many, a secure point will do even if a row is tighter than it need be
OVERSHOOT, WIDEST_SECURE_MARGIN_PU = (
    2.0,
    3e-4,
)  # times its excess: a late round's margin for a limit
LEAST_SECURE_MARGIN_PU = 2e-5  # with less, an error of that size comes back round after round
FIRST_SECURE_MARGIN_PU = 3e-3  # the widest until some dispatch is secure, for an early answer
SECURE_DECIMALS, SECURE_STEP_PU = 6, 1e-6  # of the settings, and the room left for that rounding
CLEARLY_BROKEN_PU, EARLIER_ROWS = 2e-5, 3  # a row made at such an excess stays, so many to a limit
UNMET_ROUNDS = 2  # in which the model cannot meet its own rows; more would not help
FREE_ROUNDS, FIRST_PULL, PULL_GROWTH = 2, 1.0, 4.0  # a pull to the last point ends any cycle
SLIGHT_CHANGE_PU = 5e-4  # a voltage that its contingency moves less gets a row with no slopes
STILL_TRUE_PU = 5e-5  # a row that was wrong by less keeps its slopes
FIRST_SECURE_ROUNDS, FIRST_SECURE_PU = 8, 1e-3  # before the rounding, which will break more
STRONG_STEPS_PU = (1e-2, 1e-3, 0.0)  # what a step does to a row, for each stage of the rounding
SECURE_ROUNDING = 3.0  # times the work so far, to mend what the nearest positions break
COLLAPSE_MARGIN = 0.05  # of a contingency; its share is known only to 1/64
IDLE_SCREENS = 1.0  # of the whole list; undoing idle moves gains too little for more
WORK_BETWEEN_SCREENS = 5.0  # in screens of the whole list, which then take a sixth of the time
WATCHED_CONTINGENCIES = 15  # the worst, for searches on the evaluator alone
CONFIRMED_UNDER_CONTINGENCIES = 3  # rows of such a batch that may meet the whole list

# Stability and the L-index
PLANES = 16  # tangent planes kept; more than the modes that meet at a kink
DIFFERENCE = 2e-4  # of a control's range: well above the eigenvalue's error
FIRST_BUNDLE_STEP = 0.2  # of a control's range, so that a first plane is not trusted far
BUNDLE_BUS_STEPS = 12_000  # steps × buses, for each costs a difference in every control,
BUNDLE_STEPS = (5, 60)  # but within these counts
ROUGH_BUNDLE_STEPS = 2  # one to move, one to correct
BUNDLE_PATIENCE, BUNDLE_PROGRESS = 6, 1e-5  # it ends after so many steps that gain less than this
BUNDLE_EXTRA_WORK = 250_000  # for the exchange, since `ip` is no yardstick for these objectives

# Ceilings: the eigenvalue's floor, and the levels of a front
CEILING_PLANES, PLANES_PER_ROUND = 12, 3  # kept; and made at once, for the worst outages
CEILING_ROUNDS, FIRST_CEILING_PULL, CEILING_PULL_GROWTH = 14, 0.05, 2.0
NEEDLESS = 5.0  # in tolerances: a plane that binds this far above the truth is renewed
FLOOR_TOLERANCE = 2e-6  # for a floor up to 1, else of it: above the eigenvalue's own error
ROUGH_FLOOR_TOLERANCE = 1e-4  # of the floor
FLOOR_PER_VOLTAGE = 2.0  # the eigenvalue's change by the targets', both relative

# A front
FRONT_POINTS = (48, 128)  # for two objectives, and for more
FRONT_WORK, FRONT_SHARE = 2_000_000, 2.0  # the larger counts; the second is of the ends' work
FEWEST_FRONT_POINTS = 8
ENDS_SHARE_OF_TIME = 0.5
CEILING_PRICE = 30.0  # times the front's mean slope; it is steeper only at its very end
CEILING_TOLERANCE = 2e-3  # of the term's range
SLIGHT_WEIGHT = 1e-5  # of that price: of two optima, it takes the one with the lower deviation

# Capacitor sites
SITE_REWEIGHTINGS = 3  # spreading the charge over the MVAr settles in about so many solves
EMPTY_SITE = 2e-3  # of the largest capacitor; a rough solve never quite reaches 0

# Rounding in stages
AUTO_WORK, AUTO_BASELINES = 1_200_000, (2.0, 60.0)  # for all after `ip`: some seconds, within these
ROUNDING_BASELINES, ROUNDING_SHARE = 6.0, 0.5  # its budget, and the most of the whole
ROUNDING_OVERRUN = 1.3  # times that, while a stage has broken a limit
ROUNDING_STAGES = 12  # a first guess at how many stages the work will pay for
SETTLED = 0.02  # of a step: a control that is this near to a position is simply put there
EARLY_SHARE = 1.5  # early stages fix more than their share; the last controls are the doubtful ones

# Branch and bound on the model
GROUP_SIZES = (8, 16, 32)  # taps and shunts; the nodes needed grow fast, the gains slowly
NODES_PER_CONTROL = 20  # enough for a first answer, and for turning its doubtful choices
NEAR_TARGETS = 64  # move with a group; further ones add little but time
MODELLED_CONTROLS, INNER_CONTROLS = 500, 375  # of a region, for it is dense; groups form within
UNIT_SHARE = 1 / 32  # of its range: a continuous control's unit, about a step
MODEL_REACH_PU, LEAST_REACH_STEPS = (0.04, 0.3), 2  # where it is trusted; the second is for shunts
MODEL_REACH = 6.0  # in units: a limit that is further off is left out
BROKEN_IN_MODEL_PU, MOST_BROKEN_IN_MODEL = 1e-6, 20  # each is one more variable
LEAST_CURVATURE = 1e-5  # of the largest, for DAQP needs some in every direction
MODEL_TRIES, WORTH_A_PASS = 3, 1e-6  # solves for one region's moves; a gain, of the objective
NODE_WORK, ENTRIES_PER_WORK, SETUP_NODES = 6, 500, 15  # what a node costs, and a group
COLUMNS_PER_ITERATION, PATHS_PER_ITERATION = 30, 10  # and a model, and finding a group

# Exchanging positions
EXCHANGE_BASELINES = 6.0  # it would go on for long, and seldom gains late
MANY_CONTROLS = 250  # from here on, steps that lie far apart are tried in one solve
FAR_APART_SHARE = 0.5  # of the work; it gains most at first, and the branching finds what it misses
STEPS_AT_ONCE, STEPS_APART = 10, 8  # each keeps so many of the nearest others out of its solve
PARTNERS = 2  # tried for a step that failed alone; parallel transformers are mostly pairs
REROUNDING_STAGES = 4  # in solves, for rounding again around one step

# Neighbours
PAIRED_STEPS = 40  # the best single steps, also tried two at a time: 780 pairs are one batch

# Idle moves
IDLE_WORK, IDLE_SHARE = 1_000_000, 1.0  # the larger counts; the second is of the work so far
IDLE_VALUES = 1 << 23  # settings in one block of trials: 64 MB

# Few moves
SUBSET_WORK = 1_000_000  # about ten seconds; also the most for trying every combination
SUBSET_BASELINES = 400  # the same on a small network, where that would be wasted
SMALL_WORK = 10_000  # about `ip` on a small network: below it, trying everything is as quick
MOST_COMBINATIONS = 2_000_000  # bounds the time to list them
COMBINATION_ROWS = 20_000  # listed at once; bounds the memory
SHORT_LIST = 60  # controls that are scanned again; a scan costs 12 candidates for each
REACHES = (0.015, 0.05, 0.12, 0.25, 0.5, 1.0)  # of a range, in a scan: fine near the present value
KEPT_MOVES = 0.75  # in each step of shrinking, so that the rest can adapt
SMALL_MOVE = 0.02  # of a control's range: the pull treats a smaller move as none
MOVE_PULL = 1e-3  # of the objective, for each move: enough to zero those that gain little
GROWTH_TRIES, SWAP_ADDITIONS = 4, 24  # controls tried as additions, when growing and when swapping
DROP_TRIES, SWAP_REMOVALS = 2, 4  # and as removals; each try is a solve
EXPLORED_SUBSETS = 8  # the best, whose neighbours are tried: a better one may lie two swaps off
FINALISTS = 3  # subsets that are rounded, since rounding can change their order
MOST_FINALISTS = 12  # while rounding leaves none of them feasible

# The evolution strategy
EVOLUTION_WORK, EVOLUTION_CANDIDATES = 100_000, 15_000  # the latter is a swarm's usual budget
EVOLUTION_POPULATION = 48  # a multiple of the evaluator's eight lanes
EVOLUTION_SPREAD = 0.005  # of a control's range: it starts near an optimum
FULL_COVARIANCE = 150  # controls; beyond, its update would cost more than the power flows

# Voltage steps
ROUNDINGS = 7  # from all down to all up; an odd number, so that one is to the nearest
STEPS_WORK = 100_000  # about a second, for stepping single targets afterwards
ROOM_FOR_STEPS = (
    0.25,
    0.6,
    1.2,
)  # in steps: if no rounding holds, the limits are tightened by this
LOST_TO_STEPS = 0.2  # of the gain: with more, no rounding has held
FLOW_PER_VOLTAGE = 4.0  # a flow's change by a target's, both relative; the MVAr make it more than 1
MOST_ROOM = 0.4  # of a band, on each side

# A start from an earlier dispatch
WARM_SOLVES = 3.0  # the work for better positions, in first solves

# The advice on where MVAr would help
SUPPORT_PRICE = 10.0  # of one pu
# Times that price, for a pu of voltage, of MVAr and of flow. So support is bought for a flow only
# where it relieves a third of its own size: no amount of it cures a branch overloaded with MW.
SUPPORT_PENALTIES = (1e4, 1e3, 3.0)
SUPPORT_SURCHARGE = 2.0  # on the price at a bus with next to none, which gathers it at fewer buses
SUPPORT_MODEL_BUSES = 2000  # of the worst outages, summed over their flows: a few seconds
LEAST_SUPPORT_PU = 1e-6  # less is the solver's distance from a bound
