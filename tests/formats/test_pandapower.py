import numpy as np
import pandapower as pp
import pandapower.networks as examples
import pandas as pd
import pytest

from pf_server.errors import InputError
from tests.formats.solving import assert_survives_saving, read, voltages

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
BRANCHES = ("line", "trafo", "trafo3w", "impedance")


def assert_agrees(state, net):
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    solved, ours = net.res_bus.dropna(subset="vm_pu"), voltages(state)
    expected = solved.vm_pu * np.exp(1j * np.radians(solved.va_degree))
    np.testing.assert_allclose([ours[bus] for bus in solved.index], expected, atol=1e-7)
    loss_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in BRANCHES)
    assert state.loss_mw == pytest.approx(loss_mw, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    "name", ["example_simple", "example_multivoltage", "mv_oberrhein", "case89pegase"]
)
def test_examples_agree_with_runpp(load, name):
    net = getattr(examples, name)()
    loaded = load("net.txt", pp.to_json(net))
    assert_agrees(loaded.state(), net)
    assert_survives_saving(load, loaded)


def station(tap_side="lv", third_side="mv", at_star=False):
    net = pp.create_empty_network(sn_mva=10)
    hv, far, mv, lv, end = (
        pp.create_bus(net, kv, index=3 * k + 2) for k, kv in enumerate((110, 110, 20, 10, 20))
    )
    pp.create_ext_grid(net, hv, vm_pu=1.02, va_degree=10)
    pp.create_line(net, hv, far, 30, "149-AL1/24-ST1A 110.0", parallel=2)
    pp.create_transformer_from_parameters(
        net, far, end, 40, 115, 21, 0.3, 12, 30, 0.4, shift_degree=150, parallel=2,
        tap_side=tap_side, tap_neutral=1, tap_min=-4, tap_max=6, tap_step_percent=1.5, tap_pos=2,
        tap_changer_type="Ratio",
    )  # fmt: skip
    pp.create_transformer3w_from_parameters(
        net, far, mv, lv, 112, 20.5, 10, 63, 40, 25, 10, 11, 12, 0.3, 0.31, 0.32, 35, 0.9,
        shift_lv_degree=30, tap_side=third_side, tap_neutral=0, tap_min=-5, tap_max=5, tap_pos=-1,
        tap_step_percent=1.2, tap_step_degree=0, tap_at_star_point=at_star,
        tap_changer_type="Ratio",
    )  # fmt: skip
    for bus in (mv, lv, end):
        pp.create_load(net, bus, 12, 4, scaling=0.9)
    pp.create_shunt(net, mv, q_mvar=-1.5, vn_kv=21, step=1, max_step=3)
    return net


@pytest.mark.parametrize(
    "sides", [("hv", "hv", False), ("lv", "mv", False), ("lv", "lv", True), ("hv", "hv", True)]
)
def test_a_position_means_what_it_means_to_runpp(load, sides):
    net = station(*sides)
    loaded = load("net.json", pp.to_json(net))
    assert "impedance varies" not in loaded.warnings
    taps = [control for key, control in loaded.controls.items() if key.startswith("tap")]
    moves = {tap.id: tap.positions[list(tap.position_numbers).index(4)] for tap in taps}
    moves["shunt:8"] = loaded.controls["shunt:8"].positions[3]
    net.trafo.tap_pos = net.trafo3w.tap_pos = 4
    net.shunt.step = 3
    assert_agrees(loaded.state(moves), net)


def other_injections(net):
    pp.create_motor(net, 8, 2, 0.85, efficiency_percent=90, loading_percent=70)
    pp.create_storage(net, 8, -1, 5, q_mvar=0.2)
    pp.create_ward(net, 5, 1, 2, 3, 4)
    pp.create_asymmetric_load(net, 11, 0.1, 0.2, 0.3, 0.1)
    pp.create_load(net, 11, 50, in_service=False)
    pp.create_gen(net, 14, 5, 1.01, scaling=0.5)


def constant_impedance(net):
    net.load.const_z_p_percent, net.load.const_z_q_percent = 40.0, 70.0


def dc_line(net):
    pp.create_dcline(net, 8, 14, 3, 2, 0.1, 1.0, 1.01)


def open_ends(net):
    pp.create_line(net, 2, pp.create_bus(net, 110, in_service=False), 40, "149-AL1/24-ST1A 110.0")
    pp.create_switch(net, 11, 0, "t3", closed=False)
    pp.create_switch(net, 14, 0, "t", closed=False)


def phase_shifter(kind):
    def change(net):
        net.trafo.tap_changer_type, net.trafo.tap_step_degree = kind, 20.0
        if kind == "Ideal":
            net.trafo.tap_step_percent = np.nan

    return change


def characteristic(net):
    steps = np.arange(-4, 7)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": steps, "voltage_ratio": 1 + steps / 90, "angle_deg": 0.0}
        | {"vk_percent": 12 + steps / 5, "vkr_percent": 0.4}
    )
    net.trafo.tap_dependency_table, net.trafo.id_characteristic_table = True, 0


def pi_model(net):
    pp.set_user_pf_options(net, trafo_model="pi")


@pytest.mark.parametrize(
    "change",
    [
        other_injections,
        constant_impedance,
        dc_line,
        open_ends,
        *map(phase_shifter, ("Ideal", "Ratio")),
        characteristic,
        pi_model,
    ],
)
def test_each_element_agrees_with_runpp(load, change):
    net = station()
    change(net)
    assert_agrees(load("net.json", pp.to_json(net)).state(), net)


def test_a_value_that_versions_read_differently_is_named(load):
    net = station()
    net.trafo.i0_percent = -0.4
    loaded = load("net.json", pp.to_json(net))
    assert_agrees(loaded.state(), net)
    assert "negative i0_percent" in loaded.warnings


def test_what_cannot_be_modelled_is_refused():
    net = station()
    pp.create_svc(net, 8, 1, -10, 1.0, 140)
    with pytest.raises(InputError, match="svc '0'"):
        read("net.json", pp.to_json(net))
