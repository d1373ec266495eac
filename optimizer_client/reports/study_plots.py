"""Convergence curves and box plots for one problem of a study."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps

from optimizer_client.reports.svg import GREY, inline, new_figure
from optimizer_client.studies.statistics import feasible_values
from optimizer_client.studies.trial import Trial

Groups = Sequence[Sequence[Trial]]

_POINTS = 100
_LINES = ("-", "--", ":", "-.")
_LEGEND_ROW_INCHES = 0.21


def convergence(groups: Groups, figure_name: str, best: float | None, budget: int) -> Markup | None:
    """The median run and the middle half of the runs. None if no median run is feasible."""
    evaluations = np.linspace(0, budget, _POINTS + 1)
    bands = {k: quartiles(g, evaluations) for k, g in enumerate(groups) if g[0].population}
    medians = np.array([band[1] for band in bands.values()])
    if best is None or np.isnan(medians).all():
        return None
    figure = new_figure(10, max(3.8, _LEGEND_ROW_INCHES * (len(bands) + 2)))
    axes = figure.add_subplot(xlabel="evaluations", ylabel=figure_name, xlim=(0, budget))
    lines = []
    for k, (low, median, high) in bands.items():
        lines += axes.plot(evaluations, median, _LINES[k // 10 % 4], color=_colour(k), lw=1.6)
        axes.fill_between(evaluations, low, high, color=_colour(k), alpha=0.1, lw=0)
    lines.append(axes.axhline(best, color=GREY, ls="--", lw=1))
    late = medians[:, _POINTS // 10 :]  # the first few, far larger, would flatten the rest
    if (span := np.nanmax(late) - best) > 0:
        axes.set_ylim(best - 0.05 * span, best + 1.1 * span)
    axes.ticklabel_format(useOffset=False, style="plain")
    names = [*(_label(groups, k) for k in bands), "best known"]
    legend = figure.legend(lines, [" "] * len(lines), loc="outside right upper", frameon=False)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False, fontsize=9)
    return inline(figure)


def boxes(groups: Groups, figure_name: str, best: float | None) -> Markup | None:
    """The final values of the feasible runs. None if there is none."""
    values = [feasible_values(group) for group in groups]
    if best is None or not any(values):
        return None
    figure = new_figure(10, 0.9 + 0.28 * len(groups))
    axes = figure.add_subplot(xlabel=figure_name)
    drawn = axes.boxplot(
        values,
        orientation="horizontal",
        widths=0.6,
        patch_artist=True,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
    for k, box in enumerate(drawn["boxes"]):
        box.set_facecolor((_colour(k), 0.55))
    names = [f"{_label(groups, k)}: {len(values[k])}/{len(g)}" for k, g in enumerate(groups)]
    axes.set_yticks(range(1, len(groups) + 1), names, parse_math=False)
    axes.invert_yaxis()
    axes.axvline(best, color=GREY, ls="--", lw=1)
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    return inline(figure)


def quartiles(trials: Sequence[Trial], evaluations: np.ndarray) -> np.ndarray:
    """Three rows. A run with no feasible dispatch yet counts as worst; NaN where that decides."""
    runs = []
    for trial in trials:
        counts, values = np.reshape(trial.curve, (-1, 2)).T
        runs.append(np.append(np.inf, values)[np.searchsorted(counts, evaluations, side="right")])
    levels = np.quantile(runs, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
    return np.where(np.isfinite(levels), levels, np.nan)


def _label(groups: Groups, k: int) -> str:
    first = groups[k][0]
    name = "".join(c if c.isprintable() else "?" for c in first.algorithm[-40:])
    several = sum(group[0].algorithm == first.algorithm for group in groups) > 1
    return f"{name} ({first.population})" if several else name


def _colour(k: int) -> tuple[float, ...]:
    return tuple(colormaps["tab10"](k % 10)[:3])
