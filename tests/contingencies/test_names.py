"""Names, and the list "n-1"."""

import re

import numpy as np
import pandapower as pp
import pytest

from orpd.network.scenarios import WHOLE_SHUNT
from pf_server.contingencies import Names
from pf_server.errors import InputError, LimitError
from pf_server.formats import built_in_case
from pf_server.model.notes import Notes
from tests.contingencies import networks as n
from tests.contingencies.finding import find, grid_of, read_grid
from tests.formats import pandapower_nets


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("3-1", {"branches": (n.L13,)}),
        ("1-2#2 + 1-3+1-3", {"branches": (n.L21_B, n.L13)}),
        ("2-3#2", {}),
        ("unit:2", {"units": (n.G2, n.G2_W)}),
        ("unit:2#2", {}),
        ("Unit: 2 #3", {"units": (n.G2_W,)}),
        ("load:3+load:3#2", {"consumers": ((3, 90 + 30j, 0), (3, 10 + 5j, 0))}),
        ("load:6", {"consumers": ((6, 4 + 1j, 2 - 1j),)}),
        ("shunt:4#2", {"consumers": ((4, 0, 7j),)}),
        ("shunt:4#3", {"banks": ((3, 0),)}),
        ("shunt:4#1+shunt:4+shunt:4#3", {"banks": ((3, WHOLE_SHUNT),)}),
        ("bus:5", {"buses": (4,)}),
        ("3-4-5 '1'", {"branches": (n.T3, n.T4, n.T5)}),
        ("generator 2 'W'", {"units": (n.G2_W,)}),
    ],
)
def test_a_name_switches_out(name, expected):
    assert n.out(Names(n.station()).scenario("out", [name])) == expected


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("1-2", "ambiguous"),
        ("1-5", "no branch"),
        ("3-6", "closed switch"),
        ("unit:3", "bus 3 has no unit"),
        ("unit:2#4", "bus 2 has 3"),
        ("unit:2#0", "bus 2 has 3"),
        ("load:1", "bus 1 has no load"),
        ("bus:99", "no bus 99"),
        ("bus:1#1", "number alone"),
        ("4 '1'", "use \"load 4 '1'\", \"fixed shunt 4 '1'\""),
        ("1-3+", "no element"),
        ("", "no element"),
    ],
)
def test_a_wrong_name_is_refused_with_its_key(name, cause):
    with pytest.raises(InputError, match=f"^security.contingencies = .*{re.escape(cause)}"):
        find(n.station(), ["1-3", name])


def test_units_and_buses_are_looked_up():
    names = Names(n.station())
    assert names.units("units", "unit:2") == (n.G2, n.G2_W)
    assert names.buses("load_buses", [7]) == (6,)
    for wrong in ("unit:2#2", "1-3", "load:3", "bus:2"):
        with pytest.raises(InputError, match=f'^units = "{wrong}": '):
            names.units("units", wrong)
    with pytest.raises(InputError, match=r"^load_buses = 70: "):
        names.buses("load_buses", [70])


def test_a_name_that_is_out_of_service_is_skipped():
    found = find(n.station(), ["2-3#2", "1-3", "1-3"], notes=(notes := Notes()))
    assert [s.id for s in found.scenarios] == ["1-3"]
    assert len(found.skipped) == 1 and found.skipped[0] in notes.warnings[0]
    assert "2-3#2: it changes nothing" in found.skipped[0]


def test_a_matpower_load_leaves_the_dc_line_at_its_bus(matpower_data):
    text = (matpower_data / "case9.m").read_text()
    text += "\nmpc.dcline = [5 6 1 10 9 0 0 1 1 0 20 -9 9 -9 9 1 0];\n"
    names = Names(grid := read_grid("dc.m", text))
    assert grid.case.buses.load_mw[4] == 100
    assert n.out(names.scenario("out", ["load:5"])) == {"consumers": ((5, 90 + 30j, 0),)}
    with pytest.raises(InputError, match="bus 6 has no load"):
        names.scenario("out", ["load:6"])


def test_n_minus_1_is_each_branch_and_then_each_unit():
    found = find(grid_of(built_in_case("ieee118")))
    expected = [{"branches": (k,)} for k in range(186)] + [{"units": (k,)} for k in range(54)]
    assert list(map(n.out, found.scenarios)) == expected
    assert not found.skipped


def test_n_minus_1_takes_a_star_whole_and_names_the_switches():
    found = find(n.station())
    assert [s.id for s in found.scenarios] == [
        *("1-2#1", "1-3", "2-3#1", "4-5", "2-4", "2-1#2", "6-7", "1-7"),
        *("transformer 3-4-5 '1'", "unit:1", "unit:2#1", "unit:2#3"),
    ]
    assert found.skipped == ("n-1: 3-6: closed switches cannot be opened in this model",)
    assert_ids_are_names(n.station(), found)


def assert_ids_are_names(grid, found):
    names = Names(grid)
    assert tuple(names.scenario("out", [s.id], s.id) for s in found.scenarios) == found.scenarios


def test_a_pandapower_net_goes_by_table_and_index():
    net = pandapower_nets.station()
    pp.create_xward(net, 5, 1, 1, 1, 1, 1, 10, 1.0)
    pandapower_nets.dc_line(net)
    found = find(grid := read_grid("net.json", pp.to_json(net)))
    assert sorted(s.id for s in found.scenarios) == ["14-5", "2-5", "trafo3w 0", "unit:2"]
    assert "unit:8, unit:14: the loss of a DC line" in found.skipped[0]
    assert_ids_are_names(grid, found)
    scenario = Names(grid).scenario("out", ["trafo3w 0+load 1", "dcline 0"])
    assert (len(scenario.branches), len(scenario.units)) == (3, 2)
    assert np.isclose(scenario.consumers[0].load_mva, 0.9 * (12 + 4j))
    with pytest.raises(InputError, match="ambiguous"):
        Names(grid).scenario("out", ["0"])


def test_the_limit_is_on_the_number_of_contingencies():
    assert len(find(n.station(), most=12).scenarios) == 12
    with pytest.raises(LimitError, match=r"over 11 contingencies \(--max-contingencies\)"):
        find(n.station(), most=11)
