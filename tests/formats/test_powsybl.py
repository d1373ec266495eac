"""XIIDM, CGMES, UCTE and RAW against pypowsybl's load flow on the same bytes."""

import io
import re
import zipfile

import numpy as np
import pypowsybl as ps
import pytest

from pf_server.errors import InputError
from tests.formats.raw_files import raw, star, transformer, winding
from tests.formats.solving import DATA, assert_survives_saving, read, zipped

NETWORKS = (
    "ieee14",
    "ieee57",
    "eurostag_tutorial_example1_network",
    "eurostag_tutorial_example1_with_tie_lines_and_areas",
    "four_substations_node_breaker_network",
    "metrix_tutorial_six_buses_network",
    "micro_grid_be_network",
    "micro_grid_nl_network",
)
ENDINGS = {"XIIDM": "xiidm", "CGMES": "zip", "UCTE": "uct"}


def example(name):
    return getattr(ps.network, f"create_{name}")()


def exported(network, kind, **parameters):
    if kind == "CGMES":
        return network.save_to_binary_buffer(kind, parameters).getvalue()
    return network.save_to_string(kind, parameters).encode()


def imported(ending, content):
    if ending == "zip":
        return ps.network.load_from_binary_buffer(io.BytesIO(content))
    return ps.network.load_from_string(f"case.{ending}", content.decode())


def solve(network, distributed=False):
    parameters = ps.loadflow.Parameters(
        distributed_slack=distributed,
        use_reactive_limits=False,
        hvdc_ac_emulation=False,
        component_mode=ps.loadflow.ComponentMode.ALL_CONNECTED,
        provider_parameters={
            "newtonRaphsonConvEpsPerEq": "1e-10",
            "slackBusPMaxMismatch": "1e-6",
            "useActiveLimits": "false",
            "generatorsWithZeroMwTargetAreNotStarted": "false",
            "reactiveRangeCheckMode": "MAX",
        },
    )
    assert ps.loadflow.run_ac(network, parameters)[0].status.name == "CONVERGED"
    return network


def balanced(network):
    """With the losses shared out beforehand, the choice of slack makes no difference."""
    units = solve(network, distributed=True).get_generators().dropna(subset="p")
    network.update_generators(id=units.index, target_p=-units.p)
    return network


def with_slack(network):
    network.create_extensions("slackTerminal", voltage_level_id="VLGEN", element_id="GEN")
    return network


def assert_agrees(state, network, tolerance=1e-6):
    buses = solve(network).get_buses().dropna(subset="v_mag")
    inner = ("star point", "open end", "boundary")
    ours = np.array([b.voltage_pu * b.base_kv for b in state.buses if not b.name.startswith(inner)])
    assert len(ours) >= len(buses)
    for kv in buses.v_mag:
        assert abs(ours / kv - 1).min() < tolerance
    flows = [network.get_lines(), network.get_2_windings_transformers()]
    flows.append(network.get_3_windings_transformers())
    loss_mw = sum(table.filter(regex=r"^p\d$").sum().sum() for table in flows)
    halves = network.get_boundary_lines(all_attributes=True)
    loss_mw += (halves.p + halves.boundary_p).sum()
    assert state.loss_mw == pytest.approx(loss_mw, rel=10 * tolerance, abs=1e-6)


def without_boundary_charging(network):
    """A CGMES export makes ordinary lines of boundary lines, which moves half of it."""
    ids = network.get_boundary_lines().index
    network.update_boundary_lines(id=ids, g=[0.0] * len(ids), b=[0.0] * len(ids))
    return network


def export_and_reference(name, kind, **parameters):
    network = example(name)
    if name.startswith("ieee"):  # its CGMES export changes the lines that join two voltages
        network = imported(ENDINGS[kind], exported(network, kind))
    if name.startswith("micro_grid") and kind == "CGMES":  # PowSyBl cannot read these back
        return exported(balanced(without_boundary_charging(network)), kind, **parameters), network
    content = exported(balanced(network), kind, **parameters)
    return content, imported(ENDINGS[kind], content)


@pytest.mark.parametrize("kind", ["XIIDM", "CGMES"])
@pytest.mark.parametrize("name", NETWORKS)
def test_exports_agree(load, name, kind):
    content, network = export_and_reference(name, kind)
    loaded = load("export", content)
    assert_agrees(loaded.state(), network)
    assert_survives_saving(load, loaded)


@pytest.mark.parametrize("version", ["1.0", "1.4", "1.9", "1.12", "1.15"])
@pytest.mark.parametrize("name", NETWORKS[3:5])
def test_older_xiidm_agrees(load, name, version):
    network = balanced(example(name))
    options = {"version": version, "iidm-version-incompatibility-behavior": "LOG_ERROR"}
    content = exported(network, "XIIDM", **{f"iidm.export.xml.{k}": v for k, v in options.items()})
    assert_agrees(load("export", content).state(), imported("xiidm", content))


@pytest.mark.parametrize("name", NETWORKS[4:7])
def test_cgmes_3_agrees(load, name):
    content, network = export_and_reference(
        name, "CGMES", **{"iidm.export.cgmes.cim-version": "100"}
    )
    assert_agrees(load("export", content).state(), network)


@pytest.mark.parametrize("kind", ["XIIDM", "CGMES"])
def test_open_ends_and_merged_networks_agree(load, kind):
    network = example("micro_grid_be_network")
    network.merge(example("micro_grid_nl_network"))
    network.update_lines(id=network.get_lines().index[0], connected2=False)
    content = exported(balanced(without_boundary_charging(network)), kind)
    assert_agrees(load("export", content).state(), imported(ENDINGS[kind], content))


@pytest.mark.parametrize("kind", ["XIIDM", "CGMES"])
def test_positions_and_limits_mean_the_same(load, kind):
    network = example("eurostag_tutorial_example1_network")
    loaded = load("export", exported(network, kind))
    (tap,) = (control for key, control in loaded.controls.items() if key.startswith("tap"))
    network.update_ratio_tap_changers(id="NHV2_NLOAD", tap=2)
    moves = {tap.id: tap.positions[list(tap.position_numbers).index(2)]}
    assert_agrees(loaded.state(moves), with_slack(network))
    ratings = {branch.name: branch.rating_mva for branch in loaded.state().branches}
    assert ratings["NHV1_NHV2_1"] == pytest.approx(3**0.5 * 380 * 0.5)


def profiles():
    network = example("eurostag_tutorial_example1_network")
    with zipfile.ZipFile(io.BytesIO(exported(with_slack(network), "CGMES"))) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def test_a_cgmes_model_without_its_boundary_set(load):
    network = balanced(example("micro_grid_be_network"))
    with zipfile.ZipFile(io.BytesIO(exported(network, "CGMES"))) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    node = r"(?s)<cim:TopologicalNode [^>]*>\s*<[^>]*>[^<]*_NODE<.*?</cim:TopologicalNode>"
    nested = {name: zipped(**{name: re.sub(node, "", text)}) for name, text in files.items()}
    assert_agrees(load("model.zip", zipped(**nested)).state(), network)


def element(kind, attribute, **values):
    tags = (
        f'<cim:{key.replace("_", ".")} rdf:resource="{value}"/>'
        if str(value).startswith("#")
        else "<cim:{0}>{1}</cim:{0}>".format(key.replace("_", "."), value)
        for key, value in values.items()
    )
    return f"<cim:{kind} {attribute}>{''.join(tags)}</cim:{kind}></rdf:RDF>"


CHANGERS = {
    "RatioTapChanger": {"RatioTapChanger_stepVoltageIncrement": 1.25},
    "PhaseTapChangerLinear": {"PhaseTapChangerLinear_stepPhaseShiftIncrement": 1.5},
    "PhaseTapChangerSymmetrical": {"PhaseTapChangerNonLinear_voltageStepIncrement": 2},
    "PhaseTapChangerAsymmetrical": {
        "PhaseTapChangerNonLinear_voltageStepIncrement": 2,
        "PhaseTapChangerAsymmetrical_windingConnectionAngle": 60,
    },
}


def with_changer(kind, end):
    files = profiles()
    equipment, state = (next(name for name in files if part in name) for part in ("_EQ", "_SSH"))
    winding_id = re.findall(r'PowerTransformerEnd rdf:ID="([^"]*)"', files[equipment])[end]
    family = "RatioTapChanger" if kind == "RatioTapChanger" else "PhaseTapChanger"
    values = {f"TapChanger_{k}Step": n for k, n in (("low", 1), ("high", 11), ("neutral", 6))}
    values |= {
        "TapChanger_neutralU": 24,
        "TapChanger_normalStep": 6,
        "TapChanger_ltcFlag": "true",
        **CHANGERS[kind],
    }
    values[f"{family}_TransformerEnd"] = f"#{winding_id}"
    if family == "PhaseTapChanger":
        reactance = float(re.search(r"PowerTransformerEnd.x>([^<]*)", files[equipment])[1])
        reactance *= (400 / 24) ** (2 * end)
        owner = kind if kind.endswith("Linear") else "PhaseTapChangerNonLinear"
        values |= {f"{owner}_xMin": reactance, f"{owner}_xMax": 1.4 * reactance}
    added = element(kind, 'rdf:ID="_new"', IdentifiedObject_name="new", **values)
    files[equipment] = files[equipment].replace("</rdf:RDF>", added)
    added = element(kind, 'rdf:about="#_new"', TapChanger_step=9, TapChanger_controlEnabled="false")
    files[state] = files[state].replace("</rdf:RDF>", added)
    return zipped(**files)


def test_a_symmetrical_shifter_turns_the_voltage_and_keeps_its_size():
    """PowSyBl gives this one no angle, so it is held against the geometry: tan(α/2) = δu/2."""
    branches = read("model.zip", with_changer("PhaseTapChangerSymmetrical", 0)).branches
    row = branches.name.index("NGEN_NHV1")
    assert np.tan(np.radians(branches.shift_deg[row]) / 2) == pytest.approx(3 * 0.02 / 2)
    assert branches.ratio[row] == pytest.approx(380 / 400)


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("kind", [kind for kind in CHANGERS if "Symmetrical" not in kind])
def test_cgmes_changers_without_a_table_on_either_end(load, kind, end):
    content = with_changer(kind, end)
    loaded = load("export", content)
    assert_agrees(loaded.state(), with_slack(imported("zip", content)))
    assert "impedance varies" not in loaded.warnings
    assert sum(key.startswith("tap") for key in loaded.controls) == 1 + (kind == "RatioTapChanger")


@pytest.mark.parametrize("part", ["EQ", "SSH"])
def test_a_missing_cgmes_profile_is_named(part):
    files = {name: text for name, text in profiles().items() if f"_{part}" not in name}
    with pytest.raises(InputError, match=f"\\({part}\\)"):
        read("model.zip", zipped(**files))


def test_ucte_agrees(load):
    network = imported("uct", (DATA / "seven_nodes.uct").read_bytes())
    loaded = load("export", exported(network, "UCTE"))
    assert_agrees(loaded.state(), network)
    taps = [control for key, control in loaded.controls.items() if key.startswith("tap")]
    moves = {tap.id: tap.positions[list(tap.position_numbers).index(-4)] for tap in taps}
    network.update_ratio_tap_changers(id=network.get_ratio_tap_changers().index, tap=[-4, -4])
    assert_agrees(loaded.state(moves), network)
    assert_survives_saving(load, loaded)


@pytest.mark.parametrize(
    "text",
    [
        raw(transformer=transformer(winding(0.95, 240), "1.04,110", "3,2,1", "0.01,0.2,250")),
        raw(transformer=transformer(winding(226, 240), "118,110", "2,3,1", "2e6,0.2,250")),
        raw(**star()),
    ],
    ids=["CW 3", "CW 2", "star"],
)
def test_powsybl_solves_the_raw_that_we_read_and_write(load, text):
    loaded = load("a.raw", text.replace("1,-3", "1,3"))  # PowSyBl drops a line metered by a sign
    rewritten = (
        load("a.m", loaded.saved("m").content.replace(b"star point", b"")).saved("raw").content
    )
    assert_agrees(loaded.state(), imported("raw", loaded.saved("raw").content))
    assert_agrees(load("b.raw", rewritten).state(), imported("raw", rewritten))
