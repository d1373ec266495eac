"""The constants of the nonlinear program and its solvers. The planner has its own."""

from typing import NamedTuple


class Tolerance(NamedTuple):
    mu: float  # of each gap × its multiplier
    primal: float
    dual: float


# The nonlinear program
PENALTY = (
    1e4  # per pu beyond a limit, in the objective's unit: above the multipliers met in practice
)
LIMIT_MARGIN_PU = 1e-8  # limits are tightened by the power flow's own error
ANY_VOLTAGE_PU = (0.3, 2.0)  # keeps the iterates away from the equations' other roots
WIDEST_GAP_PU = 50.0  # of a saturated plant's MVAr from its share
CORNER_PU = 1e-3  # of MVAr: so near to where it saturates, a plant may go either way
GAP_PRICE = 1e-3  # closes a gap that nothing needs, which would hold its plant at the limit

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
IPOPT_ITERATION = 4  # its time, in iterations of our own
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

# The advice on where MVAr would help
SUPPORT_PRICE = 10.0  # of one pu
# Times that price, for a pu of voltage, of MVAr and of flow. So support is bought for a flow only
# where it relieves a third of its own size: no amount of it cures a branch overloaded with MW.
SUPPORT_PENALTIES = (1e4, 1e3, 3.0)
SUPPORT_SURCHARGE = 2.0  # on the price at a bus with next to none, which gathers it at fewer buses
SUPPORT_MODEL_BUSES = 2000  # of the worst outages, summed over their flows: a few seconds
LEAST_SUPPORT_PU = 1e-6  # less is the solver's distance from a bound
