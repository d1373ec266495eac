"""A verdict in a saved file: others' programs still open it, and the next saving replaces it."""

import io
import zipfile
from functools import cache
from xml.etree import ElementTree

import pandapower as pp
import pypowsybl as ps
import pytest

from pf_server.formats import built_in_case, write_case
from tests.formats.solving import read
from tests.formats.test_saving_powsybl import exported, opened
from tests.reference import read_case

NAME = "</a> & \"b\" 'c' ]\nmpc.baseMVA = 1; / Łódź"
BAD, GOOD = ("NOT FEASIBLE", f"It breaks {NAME}."), ("FEASIBLE", "Every limit holds.")


def saved(content, kind, remarks):
    return write_case(read("case", content), kind, "a", remarks)[0]


def text_of(content):
    if not content.startswith(b"PK"):
        return content.decode()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return "".join(archive.read(name).decode() for name in archive.namelist())


@cache
def original(kind):
    if kind == "pandapower":
        net = pp.create_empty_network("Winter peak")
        grid, bus = pp.create_buses(net, 2, 110)
        pp.create_ext_grid(net, grid)
        pp.create_line_from_parameters(net, grid, bus, 20, 0.1, 0.4, 0, 1)
        return pp.to_json(net).encode()
    if kind in ("matpower", "raw"):
        return write_case(built_in_case("ieee14"), kind, "a")[0]
    return exported(ps.network.create_ieee14(), "cgmes16" if kind == "cgmes" else kind)


@pytest.mark.parametrize("kind", ["matpower", "raw", "pandapower", "xiidm", "cgmes"])
def test_saving_again_replaces_the_remarks(kind):
    first = saved(original(kind), kind, BAD)
    assert "NOT FEASIBLE" in text_of(first) and "It breaks" in text_of(first)
    second = saved(first, kind, GOOD)
    assert text_of(second).count("Every limit holds.") == 1
    assert "NOT FEASIBLE" not in text_of(second) and "It breaks" not in text_of(second)
    assert "FEASIBLE" not in text_of(saved(second, kind, ()))


def test_a_remark_is_no_matpower_statement(tmp_path):
    (tmp_path / "a.m").write_bytes(saved(original("matpower"), "matpower", BAD))
    assert read_case(tmp_path / "a.m")["baseMVA"] == 100


@pytest.mark.parametrize("title", [["Winter peak", "by Ann"], ["", "by Ann"], ["Winter peak", ""]])
@pytest.mark.parametrize("comment", ["", " / mine"])
def test_a_raw_file_keeps_its_own_title(title, comment):
    lines = original("raw").decode().split("\n")
    own = "\r\n".join([lines[0].partition(" /")[0] + comment, *title, *lines[3:]]).encode()
    content = saved(own, "raw", BAD)
    head = content.decode().split("\r\n")[1:3]
    assert any(line.startswith("[orpd: NOT FEASIBLE]") for line in head)
    assert all(line.endswith(was) for line, was in zip(head, title, strict=True))
    assert len(ps.network.load_from_string("a.raw", content.decode()).get_buses()) == 14
    assert saved(content, "raw", ()) == own


def test_pandapower_shows_the_remarks():
    net = pp.from_json_string(saved(original("pandapower"), "pandapower", BAD).decode())
    assert (net.name, len(net.line)) == ("Winter peak", 1)
    assert net.orpd_remarks == "orpd: NOT FEASIBLE It breaks " + NAME.replace("\n", " ") + "."


@pytest.mark.parametrize("version", ["xiidm", "1.0"])
def test_powsybl_shows_the_remarks_beside_the_own_properties(version):
    network = ps.network.create_ieee14()
    network.add_elements_properties(id=network.id, owner="Ann")
    content = saved(exported(network, version), "xiidm", BAD)
    properties = ElementTree.fromstring(opened(content).save_to_string()).findall("{*}property")
    assert {p.get("name"): p.get("value") for p in properties} == {
        "owner": "Ann",
        "orpd_remarks": "NOT FEASIBLE It breaks " + NAME.replace("\n", " ") + ".",
    }


def test_a_cgmes_model_keeps_its_own_description():
    def description(content):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            (name,) = (name for name in archive.namelist() if "SSH" in name)
            return ElementTree.fromstring(archive.read(name)).findtext("*/{*}Model.description")

    own = original("cgmes")
    content = saved(own, "cgmes", BAD)
    assert description(content).startswith("[orpd: NOT FEASIBLE It breaks </a> &")
    assert description(content).endswith(f"Łódź.] {description(own)}")
    assert len(opened(content).get_buses()) == 14
