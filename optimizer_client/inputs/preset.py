"""`--operator` and `--tolerant`: the settings for a plan that a control room would carry out."""

from dataclasses import replace

from optimizer_client.inputs.spec import ProblemSpec

MARGIN_PU, FLOW_MARGIN_PERCENT, STEP_PU = 0.005, 1.0, 0.001
# A larger grid loses more, but each of its moves gains about as much as on a small one.
GAIN_PER_MOVE, GAIN_PER_PLAN = 0.03, 0.005
TOLERANCES = {"flow_tolerance_percent": 1.0, "voltage_tolerance_pu": 0.002}


def with_tolerance(spec: ProblemSpec) -> ProblemSpec:
    """A key that the problem states wins."""
    missing = {key: value for key, value in TOLERANCES.items() if getattr(spec.rules, key) is None}
    return replace(spec, rules=replace(spec.rules, **missing))  # type: ignore[arg-type]


def with_operator(spec: ProblemSpec) -> ProblemSpec:
    """A key that the problem states wins.

    There is no largest change: after a plan that one has cut short, the next run would go on.
    """
    request, rules = type(spec.request).FromString(spec.request.SerializeToString()), spec.rules
    flow = request.options.power_flow
    flow.distributed_slack |= "slack" not in spec.stated
    flow.saturate |= "reactive_limits" not in spec.stated
    if rules.voltage_margin_pu is None:
        rules = replace(rules, voltage_margin_pu=MARGIN_PU, preset=("voltage_margin_pu",))
    if rules.flow_margin_percent is None:
        preset = (*rules.preset, "flow_margin_percent")
        rules = replace(rules, flow_margin_percent=FLOW_MARGIN_PERCENT, preset=preset)
    if rules.voltage_step is None and rules.voltage_step_kv is None:
        step = min(STEP_PU, rules.largest_voltage_change or STEP_PU)
        rules = replace(rules, voltage_step=step, preset=(*rules.preset, "voltage_step"))
    if not spec.min_gain and "min_gain" not in spec.stated:
        rules = replace(rules, gain_per_move=GAIN_PER_MOVE, gain_per_plan=GAIN_PER_PLAN)
    return replace(spec, request=request, rules=rules, operator=True)
