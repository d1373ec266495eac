"""Both services behind mutual TLS and a token."""

import json
import subprocess
import sys

import grpc
import pytest
import trustme

from optimizer_client import EvaluatorError, InputError, connect
from orpd.hosting.settings import Capacity, Security, SetupError, read_security, read_settings
from orpd.v1 import evaluator_pb2, optimizer_pb2
from orpd.v1.optimizer_pb2_grpc import OptimizerStub
from tests.service.processes import EVALUATOR, OPTIMIZER, OPTIONS, Code, Server, health, refusal

TOKEN, NEXT_TOKEN, WRONG_TOKEN = "first-token-7f3a", "second-token-91bc", "wrong-token-55e0"
STANDARD = [
    "/grpc.health.v1.Health/Check",
    "/grpc.health.v1.Health/Watch",
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
]
RPCS = [
    (service.name, path)
    for module in (evaluator_pb2, optimizer_pb2)
    for service in module.DESCRIPTOR.services_by_name.values()
    for path in [*(f"/{service.full_name}/{m.name}" for m in service.methods), *STANDARD]
]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    ours, theirs = trustme.CA(), trustme.CA()
    ours.cert_pem.write_to_path(folder / "ca.pem")
    theirs.cert_pem.write_to_path(folder / "other-ca.pem")
    for name, authority in (("server", ours), ("client", ours), ("stranger", theirs)):
        leaf = authority.issue_cert("localhost" if name == "server" else name)
        leaf.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        leaf.private_key_pem.write_to_path(folder / f"{name}.key")
    (folder / "tokens").write_text(f"{TOKEN}\r\n\n{NEXT_TOKEN}\n")
    (folder / "empty").write_text("\n")
    (folder / "spaced").write_text(f"{TOKEN} {TOKEN}")
    return folder


@pytest.fixture(scope="module")
def servers(folder, keys):
    tls = ["--tls-cert", keys / "server.pem", "--tls-key", keys / "server.key"]
    tls += ["--tls-client-ca", keys / "ca.pem", "--log-level", "debug"]
    with Server(folder, EVALUATOR, *tls, "--token-file", keys / "tokens") as evaluator:
        env = {
            "ORPD_SERVE_TOKEN": TOKEN,
            "ORPD_SERVE_SERVER": by_name(evaluator),
            "ORPD_SERVE_SERVER_TLS_CA": str(keys / "ca.pem"),
            "ORPD_SERVE_SERVER_TLS_CERT": str(keys / "client.pem"),
            "ORPD_SERVE_SERVER_TLS_KEY": str(keys / "client.key"),
            "ORPD_TOKEN": NEXT_TOKEN,
        }
        with Server(folder, OPTIMIZER, *tls, env=env) as optimizer:
            yield {"Evaluator": evaluator, "Optimizer": optimizer}


def by_name(server):
    return server.address.replace("127.0.0.1", "localhost")


def secure_channel(server, keys, identity):
    pair = [(keys / f"{identity}.{end}").read_bytes() for end in ("key", "pem") if identity]
    credentials = grpc.ssl_channel_credentials((keys / "ca.pem").read_bytes(), *pair)
    options = [*OPTIONS, ("grpc.ssl_target_name_override", "localhost")]
    return grpc.secure_channel(server.address, credentials, options)


def first_code(channel, path, authorization):
    metadata = [("authorization", authorization)] if authorization else []
    call = channel.stream_stream(path)(iter([b""]), metadata=metadata, timeout=30)
    try:
        next(call)
    except grpc.RpcError as error:
        return error.code()
    call.cancel()
    return Code.OK


@pytest.mark.parametrize(("service", "path"), RPCS)
def test_every_rpc_refuses_a_missing_or_wrong_token_or_certificate(servers, keys, service, path):
    server, right = servers[service], f"Bearer {TOKEN}"
    with secure_channel(server, keys, "client") as channel:
        assert first_code(channel, path, right) in (Code.OK, Code.INVALID_ARGUMENT, Code.NOT_FOUND)
        for wrong in (None, "Bearer", f"Bearer {WRONG_TOKEN}", right[:-1], f"Basic {TOKEN}", TOKEN):
            assert first_code(channel, path, wrong) == Code.UNAUTHENTICATED
    for identity in (None, "stranger"):
        with secure_channel(server, keys, identity) as channel:
            assert first_code(channel, path, right) == Code.UNAVAILABLE
    with server.channel() as plain:
        assert first_code(plain, path, right) == Code.UNAVAILABLE
    assert server.events("request", method=path.rpartition("/")[2], code="UNAUTHENTICATED")
    assert not any(token in server.log_text() for token in (TOKEN, NEXT_TOKEN, WRONG_TOKEN))


def test_the_health_port_needs_no_credentials_and_serves_nothing_else(servers):
    for service, path in RPCS:
        address = servers[service].health_address
        assert health(address) == "SERVING"
        if "grpc.health" not in path:
            with grpc.insecure_channel(address, OPTIONS) as channel:
                assert refusal(channel.unary_stream(path), b"")[0] == Code.UNIMPLEMENTED


def test_a_job_runs_with_credentials_on_both_hops(servers, keys):
    request = optimizer_pb2.OptimizeRequest(
        case={"built_in": "ieee14"}, algorithm="pso", generations=2
    )
    with secure_channel(servers["Optimizer"], keys, "client") as channel:
        metadata = [("authorization", f"bearer {TOKEN}")]
        *_, last = OptimizerStub(channel).Optimize(request, metadata=metadata, timeout=120)
    assert last.result.ended == optimizer_pb2.ENDING_FINISHED


def test_the_command_line_sends_credentials(servers, keys):
    flags = {"--server": by_name(servers["Evaluator"]), "--token-file": "tokens"}
    flags |= {"--tls-ca": "ca.pem", "--tls-cert": "client.pem", "--tls-key": "client.key"}
    command = [sys.executable, "-m", "optimizer_client.cli", "evaluate", "ieee14", "--json"]
    command += [f"{flag}={value}" for flag, value in flags.items()]
    output = subprocess.check_output(command, cwd=keys, timeout=120)
    assert json.loads(output)["loss_mw"] == pytest.approx(13.393, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"token": WRONG_TOKEN}, "token is wrong"),
        ({"token": None}, "token is required"),
        ({"tls_ca": "other-ca.pem"}, "No authority in --tls-ca"),
        ({"tls_cert": None, "tls_key": None}, "wants a client certificate"),
        ({"tls_cert": "stranger.pem", "tls_key": "stranger.key"}, "refused this client's cert"),
        ({"tls_ca": None, "tls_cert": None, "tls_key": None}, "wants TLS"),
        ({"server": "by number"}, "for another name"),  # the certificate names only localhost
    ],
)
def test_the_client_says_what_is_wrong(servers, keys, monkeypatch, change, said):
    monkeypatch.chdir(keys)
    monkeypatch.delenv("ORPD_TOKEN", raising=False)
    server = servers["Evaluator"]
    options = {"tls_ca": "ca.pem", "tls_cert": "client.pem", "tls_key": "client.key"}
    options |= {"token": TOKEN, "timeout_s": 60 if "token" in said else 0.5} | change
    address = server.address if options.pop("server", None) else by_name(server)
    with pytest.raises(EvaluatorError, match=said), connect(address, **options) as client:
        client.load("ieee14")


def test_the_client_says_that_a_server_has_no_tls(server_address, keys):
    options = {"tls_ca": keys / "ca.pem", "timeout_s": 0.5}
    with (
        pytest.raises(EvaluatorError, match="does not speak TLS"),
        connect(server_address, **options) as client,
    ):
        client.load("ieee14")


@pytest.mark.parametrize(
    ("files", "said"),
    [
        (("server.pem", None, None, None), "go together"),
        (("server.pem", "client.key", None, None), "is not the unencrypted PEM key"),
        (("tokens", "server.key", None, None), "holds no PEM certificate"),
        (("absent.pem", "server.key", None, None), "cannot read"),
        ((None, None, "ca.pem", None), "needs --tls-cert"),
        ((None, None, None, "empty"), "holds no token"),
        ((None, None, None, "spaced"), "no spaces"),
    ],
)
def test_bad_credentials_stop_the_start(keys, files, said):
    with pytest.raises(SetupError, match=said) as caught:
        read_security(*(name and keys / name for name in files), "PF_SERVER_TOKEN")
    assert TOKEN not in str(caught.value)


def test_an_empty_token_does_not_mean_no_token(monkeypatch, server):
    monkeypatch.setenv("PF_SERVER_TOKEN", "")
    with pytest.raises(SetupError, match="PF_SERVER_TOKEN holds no token"):
        read_security(None, None, None, None, "PF_SERVER_TOKEN")
    with pytest.raises(InputError, match="holds no token"):
        connect(server.address, token="")


@pytest.mark.parametrize("listen", ["0.0.0.0:0", "[::]:0"])
@pytest.mark.parametrize(
    ("security", "enough"),
    [
        (Security(), False),
        (Security(tokens=("t",)), False),
        (Security((b"key", b"cert")), False),
        (Security((b"key", b"cert"), tokens=("t",)), True),
        (Security((b"key", b"cert"), b"authority"), True),
    ],
)
def test_beyond_loopback_needs_both_or_the_flag(listen, security, enough):
    def allowed(address, flag):  # only reads the flags; nothing listens
        try:
            return bool(read_settings(address, security, flag, Capacity(), None, None, 1))
        except SetupError as error:
            assert "--allow-insecure" in str(error)
            return False

    assert allowed(listen, False) == enough
    assert allowed(listen, True) and allowed("localhost:0", False) and allowed("[::1]:0", False)
