"""Every Python name that a release made public. Names are added here, and never removed."""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PUBLIC = {
    "optimizer_client": "Algorithm Batch Evaluator EvaluatorError InputError Inspection "
    "NoSolutionError OrpdError Problem Progress Result Scenario Schedule Status connect optimize "
    "schedule",
    "optimizer_client.algorithms": "ALGORITHMS Algorithm Front Scored Task run_algorithm",
    "optimizer_client.reports.study": "study_page",
    "optimizer_client.studies": "Study Summary Trial read_study run_study",
    "orpd.v1.evaluator_pb2": "DESCRIPTOR",
    "orpd.v1.evaluator_pb2_grpc": "EvaluatorStub",
    "orpd.v1.network_pb2": "DESCRIPTOR",
    "orpd.v1.optimizer_pb2": "DESCRIPTOR",
    "orpd.v1.optimizer_pb2_grpc": "OptimizerStub",
    "orpd.v1.problem_pb2": "DESCRIPTOR",
}


@pytest.mark.parametrize(("path", "names"), PUBLIC.items())
def test_a_public_name_keeps_its_path(path, names):
    module = importlib.import_module(path)
    assert [name for name in names.split() if not hasattr(module, name)] == []
    assert set(getattr(module, "__all__", names.split())) == set(names.split())


def test_docs_and_examples_import_only_public_names():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.py")]
    pattern = r"^from ((?:orpd|pf_server|optimizer_client)\S*) import (.+)$"
    found = [match for page in pages for match in re.findall(pattern, page.read_text(), re.M)]
    assert len(found) > 5
    for path, names in found:
        assert set(names.split(", ")) <= set(PUBLIC.get(path, "").split()), path
