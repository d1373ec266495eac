"""The files that `orpd optimize` writes, and the check that no output replaces an input."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from optimizer_client.cli import terminal
from optimizer_client.errors import InputError, OrpdError
from optimizer_client.evaluation.problem import Problem
from optimizer_client.files import check_writable, for_spreadsheet, write_atomically
from optimizer_client.inputs.cases import LocatedSpec, find_path
from optimizer_client.inputs.spec import ProblemSpec
from optimizer_client.reports.actions import actions_csv
from optimizer_client.reports.plan import front_csv
from optimizer_client.results.result import Result

_CASE_FORMATS = {
    ".m": "matpower",
    ".raw": "raw",
    ".json": "pandapower",
    ".xiidm": "xiidm",
    ".iidm": "xiidm",
    ".zip": "cgmes",
}


@dataclass(frozen=True)
class Outputs:
    case: Path | None
    actions: Path | None
    front: Path | None
    report: Path | None
    flags: Mapping[str, object] = field(default_factory=dict)  # for the report's record

    def check(self, spec: ProblemSpec, *, pareto: bool, start: str | None = None) -> None:
        """Refuse now what could not be written after the search, or would destroy an input."""
        if self.case and self.case.suffix.lower() not in _CASE_FORMATS:
            raise InputError(
                f"--save-case {self.case}: the name must end in .m, .raw, .json, .xiidm or .zip"
            )
        if self.front and not pareto:
            raise InputError(
                "--save-front needs several objectives, as in --objective loss,stability"
            )
        earlier = find_path(start) if start else None
        check_outputs(self._paths(), [*input_files(spec), *filter(None, [earlier])])

    def check_format(self, problem: Problem) -> None:
        """Only the evaluator knows what format the case is in."""
        if self.case and _CASE_FORMATS[self.case.suffix.lower()] not in problem._formats:
            endings = [ending for ending, form in _CASE_FORMATS.items() if form in problem._formats]
            raise InputError(
                f"--save-case {self.case}: only a case that came in that format can be saved in "
                f"it; for {problem.name} the name must end in {' or '.join(endings)}"
            )

    def seconds_needed(self, problem: Problem) -> float:
        """A guess for the files and for starting and ending Python, kept back from a time limit."""
        files = sum(path is not None for path in (self.case, self.report))
        listed = len(problem.bus_ids) + len(problem.contingencies)
        return (2.5 if self.report else 1.0) + 1e-4 * listed * (1 + files)

    def write(self, problem: Problem, result: Result) -> tuple[list[str], list[str]]:
        """Write every file that can be written. Returns the warnings and the errors."""
        warnings: list[str] = []
        errors = []
        for flag, path in self._paths():
            try:
                content = self._content(path, problem, result, warnings)
                if content is not None:
                    write_atomically(path, content)
                    terminal.note(f"wrote {path}")
            except OrpdError as error:
                errors.append(f"{flag}: {error}")
            except KeyboardInterrupt:
                errors.append(f"{flag}: interrupted before {path} was written")
        return warnings, errors

    def _paths(self) -> Iterator[tuple[str, Path]]:
        flags = ("--save-case", "--save-actions", "--save-front", "--report")
        paths = (self.case, self.actions, self.front, self.report)
        return ((flag, path) for flag, path in zip(flags, paths, strict=True) if path)

    def _content(
        self, path: Path, problem: Problem, result: Result, warnings: list[str]
    ) -> bytes | str | None:
        if path is self.actions or path is self.front:
            text = actions_csv(result) if path is self.actions else front_csv(result)
            return for_spreadsheet(text)
        if path is self.report:
            from optimizer_client.reports.dispatch import report_html

            return report_html(result, self.flags)
        if result.error or not result.after.converged:
            why = "the evaluator was lost" if result.error else "there is no solved state to save"
            warnings.append(f"{path} was not written: {why}")
            return None
        form = _CASE_FORMATS[path.suffix.lower()]
        name = path.stem.encode(errors="replace").decode()
        exported = problem.export(result.settings, format=form, name=name, remarks=result.remarks)
        warnings += exported.warnings
        return exported.content


def input_files(spec: ProblemSpec) -> list[Path]:
    own = (spec.case, spec.problem_file) if isinstance(spec, LocatedSpec) else ()
    return [path for path in (*own, *spec.list_files) if isinstance(path, Path)]


def check_outputs(outputs: Iterable[tuple[str, Path]], inputs: Iterable[Path]) -> None:
    """Each output comes with the flag that names it."""
    taken = {_identity(path): "an input" for path in inputs}
    for flag, path in outputs:
        check_writable(path)
        if _identity(path) in taken:
            raise InputError(f"{flag} {path} would overwrite {taken[_identity(path)]}")
        taken[_identity(path)] = f"the output of {flag}"


def _identity(path: Path) -> object:
    """The same for every name of one file, also where letter case does not count."""
    if not path.exists():
        return os.path.realpath(path)
    found = path.stat()
    return found.st_dev, found.st_ino
