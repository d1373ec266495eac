import pytest

from optimizer_client import optimize
from tests import reference


@pytest.fixture
def stated(evaluator, tmp_path):
    """Loads the text of a problem file."""

    def load(text):
        path = tmp_path / "problem.toml"
        path.write_text(text)
        return evaluator.load(path)

    return load


@pytest.fixture
def solve(tmp_path):
    """Optimises, and has PYPOWER confirm the verdict."""

    def run(problem, algorithm="auto", **options):
        result = optimize(problem, algorithm, **{"explain": False} | options)
        saved = tmp_path / "saved.m"
        saved.write_bytes(problem.export(result.settings).content)
        assert (not reference.check_saved_case(problem, saved)) == result.feasible
        return result

    return run
