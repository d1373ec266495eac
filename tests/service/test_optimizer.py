"""orpd serve."""

import signal
from contextlib import contextmanager

import psutil
import pytest

from optimizer_client import optimize
from optimizer_client.inputs import read_problem
from optimizer_client.service.messages import write_result
from orpd.v1 import optimizer_pb2 as pb
from orpd.v1.optimizer_pb2_grpc import OptimizerStub
from tests.reference import check_saved_case
from tests.service.processes import OPTIMIZER, Code, Server, eventually, health, is_gone, refusal

IEEE14 = {"built_in": "ieee14"}
LOSS, DEVIATION = {"kind": "OBJECTIVE_KIND_LOSS"}, {"kind": "OBJECTIVE_KIND_VOLTAGE_DEVIATION"}


@contextmanager
def calling(server):
    with server.channel() as channel:
        yield OptimizerStub(channel).Optimize


@pytest.fixture
def run(optimizer):
    with calling(optimizer) as call:
        yield call


def named(name, **fields):
    load = read_problem(name).request
    return pb.OptimizeRequest(case=load.case, options=load.options, **fields)


def endless(request_id):
    return pb.OptimizeRequest(
        case=IEEE14, algorithm="pso", generations=10**7, request_id=request_id
    )


def searching(server, call):
    """The job's process, once it has evaluated something."""
    first = next(reply for reply in call if reply.progress.evaluations)
    (started,) = server.events("job started", request_id=first.request_id)
    return psutil.Process(started["pid"])


def test_a_job_gives_what_the_library_gives(run, evaluator, tmp_path):
    options = {"algorithm": "pnsia", "seed": 0, "generations": 30, "population": 24}
    request = named("guo2006-ieee30", save_case={"name": "out"}, request_id="job-1", **options)
    *progress, last = run(request, timeout=120)
    assert {reply.WhichOneof("event") for reply in progress} == {"progress"}
    assert {reply.request_id for reply in (*progress, last)} == {"job-1"}
    assert progress[-1].progress.evaluations > 0
    result, expected = last.result, optimize(evaluator.load("guo2006-ieee30"), **options)
    assert [control.after for control in result.controls] == expected.settings.tolist()
    assert (result.loss_mw, result.before.loss_mw) == (expected.loss_mw, expected.before.loss_mw)
    assert (result.feasible, result.evaluations) == (expected.feasible, expected.evaluations)
    (tmp_path / "out.m").write_bytes(result.saved_case.content)
    assert result.feasible == (not check_saved_case("guo2006-ieee30", tmp_path / "out.m"))


def test_the_default_solver_takes_a_file_and_proves_a_bound(run, matpower_data):
    file = {
        "name": "/no/such/folder/case14.m",
        "content": (matpower_data / "case14.m").read_bytes(),
    }
    *_, last = run(pb.OptimizeRequest(case={"file": file}, bound=True), timeout=120)
    result = last.result
    assert result.feasible and result.algorithm == "auto"
    assert 0.9 * result.loss_mw < result.lower_bound_mw <= result.loss_mw


def test_an_operators_plan_is_the_librarys_and_can_start_the_next(run, evaluator, tmp_path):
    (tmp_path / "p.toml").write_text('case = "ieee57"\n[moves]\nvoltage_step = 0.005')
    expected = optimize(evaluator.load(tmp_path / "p.toml", operator=True))
    asked = {"case": {"built_in": "ieee57"}, "operator": True, "voltage_step": 0.005}
    *progress, last = run(pb.OptimizeRequest(**asked, save_case={}), timeout=120)
    assert assert_mirrored({"steps": expected.to_dict()["steps"]}, last.result)
    assert last.result.verdict.encode() in last.result.saved_case.content
    assert not any(reply.progress.settings for reply in progress)
    start = {control.id: control.after for control in last.result.controls}
    quick = {"algorithm": "pso", "generations": 1, "population": 4, "progress_settings": True}
    *progress, last = run(pb.OptimizeRequest(**asked, **quick, start=start), timeout=120)
    assert last.result.feasible and last.result.loss_mw <= expected.loss_mw + 1e-6
    best = [dict(reply.progress.settings) for reply in progress if reply.progress.settings][-1]
    assert best == pytest.approx({control.id: control.after for control in last.result.controls})


def test_a_job_gives_cures_purposes_and_its_history(run):
    asked = pb.OptimizeRequest(case={"built_in": "ieee14"}, max_moves=1, tolerant=True)
    result = list(run(asked, timeout=120))[-1].result
    assert result.within_tolerance and {u.cure for u in result.unmet} == {pb.CURE_MORE_MOVES}
    assert [purpose.id for purpose in result.purposes] == [step.id for step in result.steps]
    first, *_, last = result.history
    assert (first.moves, last.moves) == (0, 1)
    assert last.voltage_excess_pu < first.voltage_excess_pu


def assert_mirrored(document, message):
    for key, value in document.items():
        if key in ("schema_version", "problem", "objective"):
            continue
        field = getattr(message, key)
        if isinstance(value, dict):
            assert (
                list(value.values()) == field
                if key == "settings"
                else assert_mirrored(value, field)
            )
        elif isinstance(value, list):
            for entry, item in zip(value, field, strict=True):
                assert assert_mirrored(entry, item) if isinstance(entry, dict) else entry == item
        elif value is None:
            assert field == "" or (key, field) == ("failure", 0) or not message.HasField(key), key
        elif enum := message.DESCRIPTOR.fields_by_name[key].enum_type:
            assert enum.values_by_number[field].name.endswith(value.upper().replace("-", "_"))
        else:
            assert field == value, key
    return True


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("secure-ieee30", {"algorithm": "pso", "generations": 1, "population": 2}),
        ("bhattacharyya-ieee14", {"algorithm": "de", "generations": 5}),
        ("classic-ieee30", {"objective": "loss,l-index", "generations": 20}),
    ],
)
def test_the_message_has_every_key_of_the_json(evaluator, name, options):
    result = optimize(evaluator.load(name), **options)
    document, message = result.to_dict(), write_result(result)
    for entry, kept in zip(document["history"], message.history, strict=True):
        assert entry.pop("objective_value") == kept.objective
    assert assert_mirrored(document, message)


def test_a_job_gives_a_secure_dispatch_and_its_cost(run, evaluator):
    spec = read_problem("ieee118", "n-1")
    request = pb.OptimizeRequest(
        case=spec.request.case, options=spec.request.options, algorithm="ip"
    )
    *_, last = run(request, timeout=120)
    document = optimize(evaluator.load(spec), "ip").to_dict()
    assert document["feasible"] and document["binding"] and document["security_cost_mw"] > 0.4
    keys = ("feasible", "binding", "security_cost_mw", "loss_without_contingencies_mw")
    assert assert_mirrored({key: document[key] for key in keys}, last.result)


def test_a_job_with_contingencies_gives_each_of_them(run, evaluator):
    spec = read_problem("ieee57", "n-1")
    options = {"algorithm": "pso", "generations": 1, "population": 2}
    request = pb.OptimizeRequest(case=spec.request.case, options=spec.request.options, **options)
    *_, last = run(request, timeout=120)
    document = optimize(evaluator.load(spec), explain=False, **options).to_dict()
    assert {None, "collapse"} <= {entry["failure"] for entry in document["contingencies"]}
    keys = ("contingencies", "violations", "skipped_contingencies", "shortfall_mw", "before")
    assert assert_mirrored({key: document[key] for key in keys}, last.result)


def test_a_front(run):
    objective = {"terms": [LOSS, DEVIATION], "front": True}
    *_, last = run(named("classic-ieee30", objective=objective, generations=30), timeout=120)
    (chosen,) = [point for point in last.result.front if point.compromise]
    assert last.result.objective == pb.Objective(**objective)
    assert chosen.settings == [control.after for control in last.result.controls]


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"case": None}, "case:"),
        ({"algorithm": "swarm"}, "not one of auto"),
        ({"objective": {}}, "at least one term"),
        ({"objective": {"terms": [LOSS, LOSS]}}, "twice"),
        ({"objective": {"terms": [LOSS | {"weight": -1}]}}, "weight"),
        ({"objective": {"terms": [LOSS], "front": True}}, "two or more"),
        ({"time_limit_s": float("nan")}, "time_limit_s"),
        ({"min_gain": -1}, "min_gain"),
        ({"voltage_margin_pu": 0.2}, "voltage_pu = 0.2: wider than half the band"),
        ({"voltage_step": 0.01, "voltage_step_kv": 1}, "voltage_step_kv"),
        ({"start": {"voltage:2": float("nan")}}, "start: voltage:2"),
        ({"start": {"voltage:99": 1}}, "start: the problem has no control voltage:99"),
        ({"save_case": {"format": 9}}, "save_case"),
        ({"algorithm": "pso", "parameters": {"speed": "1"}}, "'speed' is unknown"),
    ],
)
def test_bad_requests(run, fields, said):
    code, message = refusal(run, pb.OptimizeRequest(**{"case": IEEE14} | fields))
    assert code == Code.INVALID_ARGUMENT and said in message


def test_a_request_cannot_name_code_or_a_path(optimizer, run, tmp_path, matpower_data):
    code_file, mark = tmp_path / "own.py", tmp_path / "mark"
    code_file.write_text(f"open({str(mark)!r}, 'w')")
    for request in (
        pb.OptimizeRequest(case=IEEE14, algorithm=f"{code_file}:Own"),
        pb.OptimizeRequest(case=IEEE14, algorithm="optimizer_client.algorithms.pso:Pso"),
        pb.OptimizeRequest(case={"built_in": str(matpower_data / "case14.m")}),
        pb.OptimizeRequest(case={"file": {"name": str(matpower_data / "case14.m")}}),
    ):
        assert refusal(run, request)[0] == Code.INVALID_ARGUMENT
    assert not mark.exists()
    with optimizer.channel() as channel:
        garbled = channel.unary_stream("/orpd.v1.Optimizer/Optimize")
        assert refusal(garbled, b"\xff\xff")[0] == Code.INVALID_ARGUMENT
    assert health(optimizer.address, "orpd.v1.Optimizer") == "SERVING"


def test_jobs_take_turns_and_a_crash_or_cancellation_ends_one_alone(optimizer, run):
    crashing, other = run(endless("crashing"), timeout=120), run(endless("other"), timeout=120)
    doomed, survivor = searching(optimizer, crashing), searching(optimizer, other)
    third = run(named("ieee14", algorithm="pso", generations=10**7, time_limit_s=0.3), timeout=120)
    assert next(third).progress.stage == "queued"
    assert (optimizer.metric("orpd_running_jobs"), optimizer.metric("orpd_waiting_jobs")) == (2, 1)

    doomed.send_signal(signal.SIGSEGV)
    code, message = refusal(lambda timeout: crashing)
    assert code == Code.INTERNAL and "signal 11" in message
    assert "Segmentation fault" in optimizer.events("job crashed")[0]["output"]
    *_, last = third
    assert last.result.ended == pb.ENDING_TIME_LIMIT and not is_gone(survivor)

    other.cancel()
    eventually(lambda: is_gone(survivor) and optimizer.metric("orpd_running_jobs") == 0)


def test_a_deadline_ends_the_job(optimizer, run):
    assert refusal(run, endless("late"), timeout=1)[0] == Code.DEADLINE_EXCEEDED
    assert eventually(lambda: optimizer.events("request", request_id="late", code="CANCELLED"))
    eventually(lambda: optimizer.metric("orpd_running_jobs") == 0)


def test_its_limits(folder, server):
    flags = ["--server", server.address, "--max-job-seconds", 1, "--max-queued", 1]
    with Server(folder, OPTIMIZER, *flags, "--max-request-bytes", 999) as own, calling(own) as run:
        for fields, said in (
            ({"time_limit_s": 2}, "--max-job-seconds"),
            ({"request_id": "x" * 1_000}, "vs. 999"),
        ):
            code, message = refusal(run, pb.OptimizeRequest(case=IEEE14, **fields))
            assert code == Code.RESOURCE_EXHAUSTED and said in message
            eventually(lambda: own.metric("orpd_queued_requests") == 0)
        first = run(endless("first"), timeout=120)
        next(first)
        code, message = refusal(run, endless("second"))
        assert code == Code.RESOURCE_EXHAUSTED and "--max-queued" in message
        *_, last = first
        assert last.result.ended == pb.ENDING_TIME_LIMIT


def test_its_private_evaluator_is_restarted_and_sigterm_gives_the_best_so_far(folder):
    flags = ["--threads", 1, "--max-jobs", 1, "--drain-seconds", 4]
    with Server(folder, OPTIMIZER, *flags) as own, calling(own) as run:
        (evaluator,) = psutil.Process(own.process.pid).children()
        evaluator.kill()
        eventually(lambda: is_gone(evaluator))
        running = run(endless("running"), timeout=120)
        searching(own, running)
        waiting = run(endless("waiting"), timeout=120)
        assert next(waiting).progress.stage == "queued"
        children = psutil.Process(own.process.pid).children()
        own.process.send_signal(signal.SIGTERM)
        assert refusal(lambda timeout: waiting)[0] == Code.UNAVAILABLE
        *_, last = running
        assert last.result.ended == pb.ENDING_INTERRUPTED and last.result.converged
        assert own.process.wait(60) == 0
        eventually(lambda: all(map(is_gone, children)))


def test_jobs_end_with_a_killed_server(folder, server):
    with Server(folder, OPTIMIZER, "--server", server.address) as own, calling(own) as run:
        call = run(endless("orphan"), timeout=120)
        job = searching(own, call)
        own.kill()
        eventually(lambda: is_gone(job))
