"""A control centre's loop: send what has changed, and plan from the last dispatch."""

from optimizer_client import Scenario, connect, optimize

# In place of a state estimator. Each snapshot counts from the case as it was loaded.
SNAPSHOTS = [
    Scenario(),
    Scenario(added_load_mw={30: 0.1}),
    Scenario(out=["27-30"], added_load_mw={30: 0.1}),
]

with connect() as evaluator:
    case = evaluator.load("ieee30", operator=True)
    present: dict[str, float] = {}
    plan = None
    for changes in SNAPSHOTS:
        now = case.updated(changes, present=present)
        plan = optimize(now, start=plan, explain=False)
        print(f"{len(plan.actions)} actions, loss {plan.loss_mw:.4f} MW, feasible: {plan.feasible}")
        if plan.feasible or plan.no_worse:  # the operator carries it out
            present |= {action.id: action.after for action in plan.actions}
