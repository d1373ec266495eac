"""Summaries of trials, and the rank tests that say which differences are more than chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer_client.studies.trial import Trial

_DIGITS = 9  # values that agree this far tie: the power flow is solved to 1e-8


@dataclass(frozen=True)
class Summary:
    """One algorithm at one population size on one problem. None where no run is feasible."""

    problem: str
    algorithm: str
    population: int | None
    trials: int
    feasible_share: float
    best: float | None  # this and the next four: the objective, over the feasible runs
    median: float | None
    mean: float | None
    worst: float | None
    deviation: float | None  # the sample standard deviation; None with fewer than two
    best_gap: float | None  # above the best known, as a share of it
    mean_gap: float | None
    evaluations: float  # the mean of a run
    seconds: float  # the mean of a run
    rank: int  # by mean rank of the runs, from 1; infeasible runs rank last, by their violation
    p_value: float | None  # against rank 1: two-sided Mann-Whitney U, with Holm's correction


def grouped(trials: Sequence[Trial]) -> list[list[Trial]]:
    """The trials of each algorithm and population size, in the order of their first."""
    groups: dict[tuple[str, int | None], list[Trial]] = {}
    for trial in trials:
        groups.setdefault((trial.algorithm, trial.population), []).append(trial)
    return list(groups.values())


def feasible_values(trials: Sequence[Trial]) -> list[float]:
    return [t.objective_value for t in trials if t.feasible and t.objective_value is not None]


def summarise(trials: Sequence[Trial], best_known: float | None) -> list[Summary]:
    """For the trials of one problem."""
    from scipy.stats import rankdata

    groups = grouped(trials)
    ranks = _pooled_ranks(groups)
    places = rankdata([r.mean() for r in ranks], method="min")
    p_values = _against(ranks, int(places.argmin()))
    return [
        _summary(group, best_known, int(place), p)
        for group, place, p in zip(groups, places, p_values, strict=True)
    ]


def kruskal_p(trials: Sequence[Trial]) -> float | None:
    """Whether any of one problem's entrants differ. None if there is nothing to compare."""
    from scipy.stats import kruskal

    ranks = _pooled_ranks(grouped(trials))
    if len(ranks) < 2 or len(ranks[0]) < 2:
        return None
    return float(kruskal(*ranks).pvalue) if np.ptp(np.concatenate(ranks)) else 1.0


def friedman_p(places: np.ndarray) -> float | None:
    """Whether entrants (columns) rank alike over problems (rows). It needs three and two."""
    from scipy.stats import friedmanchisquare

    if places.shape[0] < 2 or places.shape[1] < 3:
        return None
    return float(friedmanchisquare(*places.T).pvalue) if np.ptp(places, axis=1).any() else 1.0


def holm(p_values: Sequence[float]) -> np.ndarray:
    """The p-values, adjusted for being one of several."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1.0)[order.argsort()]


def _summary(
    group: Sequence[Trial], best_known: float | None, rank: int, p: float | None
) -> Summary:
    values = feasible_values(group)
    best, median, mean, worst = (
        float(statistic(values)) if values else None
        for statistic in (np.min, np.median, np.mean, np.max)
    )
    return Summary(
        problem=group[0].problem,
        algorithm=group[0].algorithm,
        population=group[0].population,
        trials=len(group),
        feasible_share=sum(t.feasible for t in group) / len(group),
        best=best,
        median=median,
        mean=mean,
        worst=worst,
        deviation=float(np.std(values, ddof=1)) if len(values) > 1 else None,
        best_gap=_gap(best, best_known),
        mean_gap=_gap(mean, best_known),
        evaluations=float(np.mean([t.evaluations for t in group])),
        seconds=float(np.mean([t.seconds for t in group])),
        rank=rank,
        p_value=p,
    )


def _gap(value: float | None, best_known: float | None) -> float | None:
    return None if value is None or not best_known else (value - best_known) / abs(best_known)


def _pooled_ranks(groups: Sequence[Sequence[Trial]]) -> list[np.ndarray]:
    from scipy.stats import rankdata

    keys = [_standing(trial) for group in groups for trial in group]
    level = {key: k for k, key in enumerate(sorted(set(keys)))}
    ranks = rankdata([level[key] for key in keys])
    return np.split(ranks, np.cumsum([len(group) for group in groups])[:-1])


def _standing(trial: Trial) -> tuple[bool, float]:
    figure = trial.objective_value if trial.feasible else trial.violation_pu
    return not trial.feasible, math.inf if figure is None else float(f"{figure:.{_DIGITS}g}")


def _against(ranks: Sequence[np.ndarray], leader: int) -> list[float | None]:
    from scipy.stats import mannwhitneyu

    if len(ranks[leader]) < 2:
        return [None] * len(ranks)
    raw = [
        mannwhitneyu(r, ranks[leader]).pvalue if np.ptp([*r, *ranks[leader]]) else 1.0
        for k, r in enumerate(ranks)
        if k != leader
    ]
    adjusted: list[float | None] = holm(raw).tolist()
    adjusted.insert(leader, None)
    return adjusted
