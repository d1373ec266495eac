import pytest

from orpd.v1.evaluator_pb2_grpc import EvaluatorStub
from tests.service.processes import EVALUATOR, OPTIMIZER, Server


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("servers")


@pytest.fixture(scope="session")
def server(folder):
    with Server(folder, EVALUATOR) as running:
        yield running


@pytest.fixture(scope="session")
def optimizer(folder, server):
    with Server(folder, OPTIMIZER, "--server", server.address, "--max-jobs", 2) as running:
        yield running


@pytest.fixture
def channel(server):
    with server.channel() as opened:
        yield opened


@pytest.fixture
def stub(channel):
    return EvaluatorStub(channel)
