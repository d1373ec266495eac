"""The worst contingencies, before and after, as a picture."""

import warnings
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from optimizer_client.evaluation.inspection import ContingencyState, Inspection
from optimizer_client.reports.svg import BLUE, GREY, RED, inline, new_figure

_MOST, _HIGHEST = 15, 2
_LONGEST_ID = 32
NOTE = (
    f"At most {_MOST}, ranked by what each adds to the base case's violations after the dispatch, "
    "then before it, then by the lowest voltage; last, those with the highest voltages."
)


def contingency_plot(before: Inspection | None, after: Inspection) -> Markup | None:
    if not after.contingencies:
        return None
    states = {"after" if before else "solved": after.contingencies}
    if before and before.contingencies:
        states = {"before": before.contingencies, **states}
    chosen = _worst(list(states.values()))
    shown = {label: [found[k] for k in chosen] for label, found in states.items()}
    harmed = any(c.converged and c.worsening_pu > 0 for found in shown.values() for c in found)
    figure = new_figure(height=1.1 + 0.3 * len(chosen))
    panels = figure.subplots(1, 1 + harmed, sharey=True, squeeze=False)[0]
    for k, (label, found) in enumerate(shown.items()):
        places = np.arange(len(chosen)) + 0.36 * (k - (len(shown) - 1) / 2)
        colour = GREY if label == "before" else BLUE
        _voltages(panels[0], places, found, colour, label)
        if harmed:
            added = [c.worsening_pu if c.converged else 0.0 for c in found]
            panels[1].barh(places, added, 0.32, color=colour)
            panels[1].set(xlabel="Violation that it adds, pu")
    _label(panels, [after.contingencies[k].id for k in chosen])
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    with warnings.catch_warnings(action="ignore"):  # a glyph that only the browser's font has
        return inline(figure)


def _worst(states: list[Sequence[ContingencyState]]) -> np.ndarray:
    lowest = np.nan_to_num([c.min_voltage_pu for c in states[-1]])
    added = (-np.round([c.worsening_pu for c in found], 6) for found in states)
    first, rest = np.split(np.lexsort((lowest, *added)), [_MOST - _HIGHEST])
    highest = np.nan_to_num([states[-1][k].max_voltage_pu for k in rest])
    return np.r_[first, rest[np.argsort(-highest, kind="stable")[:_HIGHEST]]]


def _voltages(
    axes: Axes, places: np.ndarray, found: Sequence[ContingencyState], colour: str, label: str
) -> None:
    low, high = np.array([(c.min_voltage_pu, c.max_voltage_pu) for c in found]).T
    axes.hlines(places, low, high, color=colour, linewidth=4.5, label=label)
    for place, contingency in zip(places, found, strict=True):
        if not contingency.converged:
            text, at = f"{label}: no solution".removeprefix("solved: "), axes.get_yaxis_transform()
            axes.text(0.01, place, text, color=RED, fontsize=8, va="center", transform=at)


def _label(panels: Sequence[Axes], ids: Sequence[str]) -> None:
    plain = ("".join(c if c.isprintable() else " " for c in text) for text in ids)
    labels = [t if len(t) <= _LONGEST_ID else t[: _LONGEST_ID - 3] + "..." for t in plain]
    panels[0].set_yticks(range(len(ids)), labels, parse_math=False)
    panels[0].set(xlabel="Lowest to highest voltage, pu", ylim=(len(ids) - 0.5, -0.5))
    for axes in panels:
        axes.locator_params(axis="x", nbins=6)
        axes.grid(axis="x", color="#eef0f3")
