"""The data that the kernel reads and writes. All is in pu, and buses are in elimination order."""

import mmap
from typing import NamedTuple

import numpy as np

from orpd.network import slack
from orpd.network.status import Status
from pf_server.kernel.lanes import WIDTH

CONVERGED = Status.CONVERGED.value
DIVERGED = Status.DIVERGED.value
NOT_FINITE = Status.NOT_FINITE.value
OUT_OF_BOUNDS = Status.OUT_OF_BOUNDS.value
RETRY_PRECISELY = -1  # not converged, but more precision or pivoting might help
RETRY_FULL_NEWTON = -2  # not converged after shared steps or early switches, which may be to blame

KRYLOV_STEPS = 48
UNLIMITED_PU = slack.UNLIMITED_PU


def _record(**fields: str) -> np.dtype:
    """A record type from fields given as type="name name ..."."""
    pairs = [(name, kind) for kind, names in fields.items() for name in names.split()]
    return np.dtype(pairs, align=True)


# One row of the block matrix, as ranges x0:x1 in the lists of `Pattern` and `Plan`. While it is
# eliminated it lies in `Factors.row`: the diagonal, then its upper blocks, then its lower ones.
ROW = _record(u4="fixed0 fixed1 varying0 varying1 lower0 lower1 upper0 upper1 target0 link0 link1")

# An off-diagonal entry g + jb of Ybus, and its slot in `Factors.row`.
ENTRY = _record(f8="g b", f4="g_single b_single", u4="column slot")

# A block in the column of a bus that `control` holds from afar. `plant`: the row's, if it is one
# of that control's; else -1.
LINK = _record(u4="slot control", i4="plant")

# `g`, `b`: what no candidate changes of Ybus's diagonal. `p`, `q`: the scheduled injection.
# `free_angle`: 0 at a slack, else 1. `is_load`, `is_real`: 0 or 1. `deviates`: 1 if its distance
# from `v_target` counts. `generator`: index into `Plan.generators`; load buses share the one past
# the end, so that no loop has to branch on the kind of bus.
BUS = _record(
    f8="p q free_angle is_load g b shunt_g v_min v_max load_p load_q is_real v_target",
    f4="strength deviates",
    u4="generator number island",
)

# A plant. The limits are on the bus's net injection; with `load_p` and `load_q` that is its output.
GENERATOR = _record(f8="p_min p_max q_min q_max load_p load_q", u4="bus control")

# The bus that a voltage control holds. One unit of a remote one's unknown is `scale` pu of MVAr.
TARGET = _record(f8="scale", u4="bus is_remote")

# `plant`: -1 for a fixed injection of `q`. `lowest_share`: `q_min` over its range; NaN if the unit
# does not count in the reserve.
UNIT = _record(f8="q p_min p_max q_min q_max key lowest_share", u4="bus", i4="plant")
ISLAND = _record(u4="unit0 unit1")

# Two-port admittances, magnetising apart. A varying branch has them at ratio 1, and `state` is its
# index in `Plan.varying`; the others have their ratio built in and share the state past the end.
# `port`: for one whose impedance follows its tap, where `State.port` has its admittances; else -1.
# `cos`, `sin`: of its phase shift; both 0 if any angle may lie across it.
BRANCH = _record(
    f8="gff bff gft bft gtf btf gtt btt gm bm cos sin", u4="from_bus to_bus state", i4="port"
)

# A branch's limits at each end. `plain` is 1 if they are one limit in MVA, `from_mva`.
RATING = _record(f8="from_mva from_current from_mw to_mva to_current to_mw", u4="plain")

# One piece of a piecewise linear function of a control's value: it adds slope × (x - origin), with
# x held between `low` and `high`. A transformer has the eight slopes of BRANCH; a shunt, g and b.
PIECE = np.dtype([("low", "f8"), ("high", "f8"), ("origin", "f8"), ("slopes", "f8", 8)])

# A branch that differs between lanes: it has a tap control (else -1), or may be out.
VARYING = _record(f8="ratio", i4="control", u4="branch forward backward piece0 piece1")

# `stay`: the violation that leaving it at `present` counts. `listed0:listed1`: in `Plan.positions`.
CONTROL = _record(
    f8="lower upper present step per_step stay", u4="bus is_bought listed0 listed1 piece0 piece1"
)

# One change that a scenario makes to the varying branch, unit or bus `place`. A demand adds `p`
# and `q` to the load, and `g`, `b` and its pieces of `control` to the shunt. One that goes out does
# so once, however many edits have its `tag`. `cuts`: 2 if it splits an island alone, 1 if it can
# with another.
EDIT = _record(f8="p q g b", i8="tag", u4="kind place cuts control piece0 piece1")
BRANCH_OUT, UNIT_OUT, BUS_OUT, DEMAND_OUT, DEMAND, UNIT_MW = range(6)

# Rows of `Results.figures`. Those before LOSS are given without a solution too. The violations,
# VOLTAGE to BELOW_FLOOR, are contiguous.
(
    STATUS,
    REACHED,  # the share of a contingency that has a solution; or NaN, or NO_UNIT
    LOST_LOAD,
    LOST_GENERATION,
    EXCESS,  # of the watched limit
    STEPS,  # taken by this flow, on any factors
    FACTORISATIONS,
    LOSS,
    DEVIATION,
    RESERVE,
    EIGENVALUE,
    L_INDEX,
    SITES,
    BOUGHT,
    OFF_POSITION,
    GROWTH,
    SHORTFALL,
    LOWEST_VOLTAGE,
    HIGHEST_VOLTAGE,
    TOTAL,
    WORST,
    VOLTAGE,
    REACTIVE,
    BRANCH_FLOW,
    SLACK,
    CONTROL_RANGE,
    BELOW_FLOOR,  # of the eigenvalue; added after the kernel, which may leave that open
    FIGURES,
) = range(28)
NO_UNIT = -1.0

# The kinds of watched limit, as in `orpd.v1.LimitKind`; and the MW that the slack must add.
LOW, HIGH, OVERLOAD, COLLAPSE, LOW_MVAR, HIGH_MVAR, LOW_MW, HIGH_MW, FLOOR, EXTRA_MW = range(1, 11)


class Pattern(NamedTuple):
    """The sparsity of the LU factors, and the updates that make them."""

    rows: np.ndarray  # ROW
    lower: np.ndarray  # the column of each block of L
    upper: np.ndarray  # the column of each block of U
    target: np.ndarray  # for each update in turn, the slot that it changes


class Plan(NamedTuple):
    """One problem, ready to be replayed."""

    pattern: Pattern
    buses: np.ndarray  # BUS
    fixed: np.ndarray  # ENTRY: the same in all lanes
    entries: np.ndarray  # ENTRY: of the varying branches; the values are in `State.admittance`
    links: np.ndarray  # LINK
    generators: np.ndarray  # GENERATOR
    targets: np.ndarray  # TARGET, one per voltage control
    remote: np.ndarray  # those that are remote
    units: np.ndarray  # UNIT, island by island
    islands: np.ndarray  # ISLAND
    rank: np.ndarray  # the bus of each of the grid's nodes
    branches: np.ndarray  # BRANCH, rated ones first
    ratings: np.ndarray  # RATING, of those first ones
    varying: np.ndarray  # VARYING
    pieces: np.ndarray  # PIECE
    controls: np.ndarray  # CONTROL
    shunts: np.ndarray  # the controls that add a susceptance
    positions: np.ndarray
    ports: int  # branches whose impedance follows their tap
    base_mva: float
    summed_tolerance: float
    main_island: int
    limits_shortfall: bool  # whether MW beyond the units' ranges are a violation
    # A solved state is a row: e and f of each bus, and then from these columns
    limit_column: int  # each plant's limit,
    shared_column: int  # each voltage control's MVAr for a key of 1,
    unit_column: int  # each unit's MW,
    extra_column: int  # and the MW that each island's units add to those.


class Scenarios(NamedTuple):
    ends: np.ndarray  # number k has the edits ends[k + 1] : ends[k + 2]; -1 has none
    edits: np.ndarray  # EDIT
    pieces: np.ndarray  # PIECE
    # Changes of power that all have in the same places, as a time series does: a row each.
    added: np.ndarray = np.empty((0, 0))
    places: np.ndarray = np.empty(0, np.int64)  # in `Own.rest`; or, past its end, in `Own.unit`


class Own(NamedTuple):
    """What differs from lane to lane under scenarios, saturation, remote regulation or a
    distributed slack."""

    rest: np.ndarray  # per bus: the p and q that it injects but for its units' MW and regulation
    schedule: np.ndarray  # per bus: p, q
    free: np.ndarray  # per bus: 1 if its P equation counts, 1 if its Q equation does
    alive: np.ndarray  # per bus
    unit: np.ndarray  # per unit: p before any sharing, and 1 if it runs
    weight: np.ndarray  # per unit
    output: np.ndarray  # per unit: p, and its part of one MW more
    plant: np.ndarray  # per plant: 1 if it runs, and its key
    q_range: np.ndarray  # per plant
    reference: np.ndarray  # per plant: 1 if it fixes the angle
    held: np.ndarray  # per voltage control: 1 if its bus is at the target; and the same before
    shared: np.ndarray  # per voltage control: the MVAr for a key of 1
    shared_step: np.ndarray  # per voltage control: that unknown of the step, and of the response
    lit: np.ndarray  # per island: 1 if it has a plant
    extra: np.ndarray  # per island
    balance: np.ndarray  # per island: room to find the step of `extra`
    switched: np.ndarray  # 1 if a branch or a unit is out
    parts: np.ndarray  # three integers per bus, for finding one lane's islands
    offset: np.ndarray  # per bus: what a contingency leaves unbalanced,
    remaining: np.ndarray  # the share of that which is still made up,
    kept: np.ndarray  # and the last state that had a solution


class State(NamedTuple):
    """The candidates that are in the lanes."""

    offsets: np.ndarray  # per lane, where its row starts in the population
    flows: np.ndarray  # per lane, its number in the job
    starts: np.ndarray  # per lane, where its row starts in `Job.start`
    voltage: np.ndarray  # per bus: e, f
    diagonal: np.ndarray  # per bus: g, b
    admittance: np.ndarray  # per varying entry: g, b
    branch: np.ndarray  # per varying branch: 1 / ratio, and 1 if it is in service
    port: np.ndarray  # per branch whose impedance follows its tap: yff, yft, ytf, ytt at ratio 1
    conductance: np.ndarray  # per bus: what the lane adds to `shunt_g`, with pieces or `Job.own`
    overload: np.ndarray  # per rated branch
    beyond: np.ndarray  # per generator: how far its q and its p are above a limit, or below
    along: np.ndarray  # per generator: its q, from 0 at the lowest to 1 at the highest
    setpoint: np.ndarray  # per voltage control
    injection: np.ndarray  # per generator: p, q
    limit: np.ndarray  # per generator: -1, 0 or 1 for the limit it is at, and times released
    figures: np.ndarray
    own: Own


class Triangles(NamedTuple):
    """Block LU factors: per lane, or of shape (blocks, 4) if all lanes share them."""

    lower: np.ndarray
    inverse: np.ndarray  # of the pivots
    upper: np.ndarray  # scaled to a unit diagonal


class Factors(NamedTuple):
    """A factorisation in one precision, and the room to make it."""

    voltage: np.ndarray  # a copy of `State.voltage` in this precision
    step: np.ndarray  # per bus: the right-hand side, then the solution
    response: np.ndarray  # per bus: the step for one more MW from the distributed slack
    row: np.ndarray  # all zero between rows
    blocks: Triangles


class Krylov(NamedTuple):
    basis: np.ndarray
    hessenberg: np.ndarray
    ritz: np.ndarray  # the Ritz vector's coordinates, each with its derivative
    magnitude: np.ndarray  # per bus; also holds the loss sensitivity


class Workspace(NamedTuple):
    state: State
    single: Factors
    double: Factors
    krylov: Krylov


class Job(NamedTuple):
    """Power flows to solve: number k is row `rows[k]` of the population, in its scenarios."""

    rows: np.ndarray
    snapshot: np.ndarray  # per flow, an index into `snapshots`, or -1
    contingency: np.ndarray  # likewise
    start_rows: np.ndarray  # per flow, in `start`
    start: np.ndarray  # solved states, as `Plan` describes them
    snapshots: Scenarios
    contingencies: Scenarios
    modal_buses: np.ndarray  # those that can be PQ; empty if no eigenvalue is wanted
    shared: Triangles  # the Jacobian's at the one row of `start`, in single precision
    watched: np.ndarray = np.empty((0, 2), np.int64)  # per flow: a kind of limit, and its place
    shared_steps: int = 0  # taken with those before any candidate's own
    safe_tangent: float = 0.0  # of the angle by which buses may turn, with no branch at 90°
    switch_below_pu: float = 0.0  # the mismatch from which plants switch, before convergence
    own: bool = False  # whether `State.own` is used; the next five need it
    distributed: bool = False
    saturate: bool = False
    slacks_saturate: bool = False
    from_base_case: bool = False  # the rows of `start` have the snapshot's MW in them
    gradual: bool = False
    double_precision: bool = False  # of the Newton steps
    l_index: bool = False


class Results(NamedTuple):
    """Each matrix has one row per flow, or no columns if it is not wanted."""

    figures: np.ndarray  # FIGURES × flows
    voltage_pu: np.ndarray  # buses in the grid's order
    angle_deg: np.ndarray
    loss_sensitivity: np.ndarray
    generator_mvar: np.ndarray  # per voltage control
    held_pu: np.ndarray
    state: np.ndarray  # only with `Job.own`
    overload_pu: np.ndarray  # per rated branch; below 0 within the rating
    beyond_pu: np.ndarray  # as `State.beyond`
    slopes: np.ndarray  # of the watched limit, with `Job.own`


def new_results(flows: int, **widths: int) -> Results:
    unwanted = np.empty((flows, 0))
    matrices = [
        np.empty((flows, width)) if (width := widths.get(name)) else unwanted
        for name in Results._fields[1:]
    ]
    return Results(np.empty((FIGURES, flows)), *matrices)


_MAPPED_BYTES = 8 << 20  # the heap would clear every page of such an array, used or not


def new_workspace(plan: Plan) -> Workspace:
    """Room to run the plan, or one with fewer varying branches. Untouched pages cost nothing."""
    buses, plants = len(plan.buses), len(plan.generators) + 1
    state = State(
        offsets=np.zeros(WIDTH, np.int64),
        flows=np.zeros(WIDTH, np.int64),
        starts=np.zeros(WIDTH, np.int64),
        voltage=_lanes(buses, 2),
        diagonal=_lanes(buses, 2),
        admittance=_lanes(len(plan.entries), 2),
        branch=_lanes(len(plan.varying) + 1, 2),
        port=_lanes(4 * plan.ports, 2),
        conductance=_lanes(buses),
        overload=_lanes(len(plan.branches)),
        beyond=_lanes(plants, 2),
        along=_lanes(plants),
        setpoint=_lanes(plants),
        injection=_lanes(plants, 2),
        limit=_lanes(plants, 2),
        figures=_lanes(FIGURES),
        own=_own(buses, plants, len(plan.units), len(plan.islands)),
    )
    krylov = Krylov(
        basis=_lanes((KRYLOV_STEPS + 1) * buses),
        hessenberg=_lanes((KRYLOV_STEPS + 1) * KRYLOV_STEPS),
        ritz=_lanes(KRYLOV_STEPS, 2),
        magnitude=_lanes(buses),
    )
    single, double = (_factors(plan.pattern, dtype) for dtype in (np.float32, np.float64))
    return Workspace(state, single, double._replace(voltage=state.voltage), krylov)


def _own(buses: int, plants: int, units: int, islands: int) -> Own:
    sizes = {
        "rest schedule free offset": 2 * buses,
        "alive": buses,
        "unit output weight": 2 * units,
        "plant q_range reference held shared shared_step": 2 * plants,
        "lit extra balance": 2 * islands,
        "switched remaining": 1,
        "kept": 2 * buses + 5 * plants + islands,
    }
    arrays = {name: _lanes(size) for names, size in sizes.items() for name in names.split()}
    return Own(**arrays, parts=np.zeros((3, buses), np.int64))


def _factors(pattern: Pattern, dtype: type) -> Factors:
    rows, blocks = pattern.rows, len(pattern.upper)
    longest = (rows["upper1"] - rows["upper0"] + rows["lower1"] - rows["lower0"]).max() + 1
    triangles = Triangles(*(_lanes(count, 4, dtype) for count in (blocks, len(rows), blocks)))
    voltage, step, response = (_lanes(len(rows), 2, dtype) for _ in range(3))
    return Factors(voltage, step, response, _lanes(longest, 4, dtype), triangles)


def _lanes(count: int, parts: int = 1, dtype: type = np.float64) -> np.ndarray:
    """Flat, zeroed and aligned to a cache line."""
    size = int(count) * parts * WIDTH * np.dtype(dtype).itemsize
    if size > _MAPPED_BYTES:
        return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype)
    memory = np.zeros(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype)
