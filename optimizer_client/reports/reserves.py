"""The units' reactive reserves: their sums, and each unit's own."""

import numpy as np

from optimizer_client.reports.tables import Table, number
from optimizer_client.results.dispatch import Dispatch
from optimizer_client.results.wording import counted

_NONE_MVAR = 0.05  # less is shown as 0


def reserve_summary(dispatch: Dispatch, compared: bool) -> Table:
    """A unit that is beyond its limit, or has none, adds nothing to a sum."""
    mvar = _mvar(dispatch)
    rows = []
    for side, (way, limit) in enumerate((("Up", "upper"), ("Down", "lower"))):
        states = [mvar[:, 2 * after + side] for after in ((0, 1) if compared else (1,))]
        sums = (_known(s, s[np.isfinite(s)].clip(0).sum(), ",.1f") for s in states)
        spent = (_known(s, (s < _NONE_MVAR).sum(), ",") for s in states)
        rows += [[f"{way}, MVAr", *sums], [f"Units at or past their {limit} limit", *spent]]
    columns = ("Reserve", "Before>", "After>") if compared else ("Reserve", "Value>")
    title = f"Reactive reserve of {counted(len(mvar), 'unit')}"
    return Table(title, columns, rows if dispatch.after.units else [])


def reserve_table(dispatch: Dispatch, compared: bool) -> Table:
    """The least reserve first."""
    mvar, order = _mvar(dispatch), [0, 2, 1, 3] if compared else [2, 3]
    rows = [
        [unit.id, unit.name, *(_cell(value) for value in mvar[k, order])]
        for k in np.argsort(mvar[:, 2:].min(axis=1), kind="stable")
        for unit in (dispatch.reserves[k],)
    ]
    ways = (
        ("Up before>", "Up after>", "Down before>", "Down after>") if compared else ("Up>", "Down>")
    )
    title = "Each unit's reactive reserve, MVAr"
    return Table(title, ("Unit", "Name", *ways), rows).without_empty_columns()


def _mvar(dispatch: Dispatch) -> np.ndarray:
    rows = [
        (r.before_up_mvar, r.before_down_mvar, r.after_up_mvar, r.after_down_mvar)
        for r in dispatch.reserves
    ]
    return np.reshape(rows, (-1, 4))


def _known(reserves: np.ndarray, figure: float, form: str) -> str:
    return number(None if np.isnan(reserves).all() else figure, form)


def _cell(mvar: float) -> str:
    return "no limit" if mvar == np.inf else number(mvar, "z,.1f")
