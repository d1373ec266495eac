"""A finished study, and its JSON and CSV."""

from dataclasses import asdict, astuple, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from optimizer_client.files import SCHEMA_VERSION, csv_text, json_ready
from optimizer_client.studies import statistics
from optimizer_client.studies.statistics import Summary
from optimizer_client.studies.trial import Trial

_NOT_IN_CSV = ("settings", "curve")


@dataclass(frozen=True)
class StudiedProblem:
    name: str
    objective: str
    present_value: float | None  # of the objective, at the present settings
    present_feasible: bool
    reference_value: float | None  # from one run of auto; None if left out or not feasible
    control_ids: list[str] = field(repr=False)
    assumptions: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Study:
    version: str  # of orpd
    max_evaluations: int
    plain: bool  # True if the aids were left out
    parameters: dict[str, dict[str, Any]]  # per algorithm, as used
    problems: list[StudiedProblem]
    trials: list[Trial] = field(repr=False)

    @cached_property
    def summaries(self) -> list[Summary]:
        """One for each problem, algorithm and population size."""
        return [
            summary
            for p in self.problems
            for summary in statistics.summarise(self._trials_of(p), self._best_known(p))
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `orpd study --json` prints and `read_study` reads."""
        problems = [
            vars(p) | {"best_known": self._best_known(p), "kruskal_p_value": self._kruskal_p(p)}
            for p in self.problems
        ]
        document = {
            "schema_version": SCHEMA_VERSION,
            "version": self.version,
            "max_evaluations": self.max_evaluations,
            "plain": self.plain,
            "parameters": {name: _storable(used) for name, used in self.parameters.items()},
            "problems": problems,
            "summaries": [asdict(summary) for summary in self.summaries],
            "friedman_p_value": statistics.friedman_p(self._places()),
            "trials": [vars(trial) for trial in self.trials],
        }
        return json_ready(document)

    def _summary_csv(self) -> str:
        header = [*(f.name for f in fields(Summary)), "max_evaluations", "plain"]
        rows = ([*astuple(s), self.max_evaluations, self.plain] for s in self.summaries)
        return csv_text(header, rows)

    def _trials_csv(self) -> str:
        header = [f.name for f in fields(Trial) if f.name not in _NOT_IN_CSV]
        return csv_text(header, ([getattr(t, name) for name in header] for t in self.trials))

    def _trials_of(self, problem: StudiedProblem) -> list[Trial]:
        return [trial for trial in self.trials if trial.problem == problem.name]

    def _best_known(self, problem: StudiedProblem) -> float | None:
        """The best feasible value of the reference run, the present settings and all trials."""
        known = [
            problem.reference_value,
            problem.present_value if problem.present_feasible else None,
        ]
        found = statistics.feasible_values(self._trials_of(problem))
        return min([*found, *(value for value in known if value is not None)], default=None)

    def _kruskal_p(self, problem: StudiedProblem) -> float | None:
        return statistics.kruskal_p(self._trials_of(problem))

    def _places(self) -> np.ndarray:
        """Ranks: a row per problem, a column per algorithm and population size."""
        return np.reshape([s.rank for s in self.summaries], (len(self.problems), -1))


def _storable(parameters: dict[str, Any]) -> dict[str, Any]:
    """A user's algorithm may have parameters that JSON cannot hold."""
    simple = bool | int | float | str | None
    return {k: v if isinstance(v, simple) else repr(v) for k, v in parameters.items()}
