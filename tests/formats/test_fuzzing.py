"""Damaged files give a case that can be saved again, or a clean error; never anything else."""

import io
import os
import random
import re
import zipfile

import pandapower as pp
import pytest

from pf_server.errors import RequestError
from pf_server.formats import read_case, write_case
from pf_server.model.validation import validate
from tests.formats import pandapower_nets, test_cgmes, test_matpower, test_powsybl
from tests.formats.raw_files import raw, star, winding
from tests.formats.solving import DATA, zipped

ROUNDS = int(os.environ.get("ORPD_FUZZ_ROUNDS", "60"))
PIECES = [
    *("", "0", "-1", "2", "3", "1e308", "-1e308", "1e-320", "1e29", "99999999999999999999", "0.5"),
    *(
        "NaN",
        "Inf",
        "null",
        "true",
        "x",
        "'",
        '"',
        "[",
        "]",
        "{",
        "(",
        ":",
        ",",
        ";",
        "\n",
        "/",
        "%",
    ),
    *("...", "end", "Q", "\x00", "é"),
]
CODE = """
define_constants; k = find(mpc.bus(:, PD) > 10);
if size(k, 1) > 2, mpc.bus(k, [PD QD]) = mpc.bus(k, [PD QD]) * 2^-1; else return; end
mpc.gen(end + 1, :) = mpc.gen(2, 1:end); mpc.branch(3, :) = []; mpc.x = {'a', 1; 'b', [1 2]}';
mpc.dcline = [4 13 1 20 18 -5 3 1 1 0 99 -9 9 -9 9 1 0.05];
"""


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        words = list(re.finditer(rb"[\w.+-]+", content))
        start, end = rng.choice(words).span() if words else (0, 0)
        piece = rng.choice(PIECES).encode()
        match rng.randrange(8):
            case 0:
                piece, end = b"", start + rng.randrange(200)
            case 1:
                start = rng.randrange(len(content) + 1)
                piece, end = rng.randbytes(1), start + 1
            case 2 if words:
                piece = rng.choice(words)[0]
            case 3:
                piece = piece.rjust(end - start)[: end - start]
            case _ if numbers := [w for w in words if re.fullmatch(rb"[\d.eE+-]+", w[0])]:
                (start, end), piece = rng.choice(numbers).span(), rng.choice(PIECES[:14]).encode()
        content = content[:start] + piece + content[end:]
    return content


def raw_sample():
    return raw(
        **star(second=winding(0.99, cod=1, taps="1.1,0.9", count=21, table=0)),
        switched_shunt="4,1,1,1,1,1,0,100,'',5,1,-8,2,5",
        two_terminal_dc="'L',1,10,50,500,0,0\n1,2,40,15,0,5\n4,2,40,18,0,5",
        vsc_dc_line="'V',1,10\n2,1,1,201,1,300,0,0\n4,2,2,19.8,0.8,100,1,0",
        impedance_correction="7,0.9,2,1,1",
        facts_device="'S',5,0,1,0,0,1.01,50",
    ).encode()


def pandapower_sample():
    net = pandapower_nets.station()
    for change in ("other_injections", "dc_line", "open_ends", "characteristic"):
        getattr(pandapower_nets, change)(net)
    for key in [key for key, value in net.items() if key == "std_types" or not len(str(value))]:
        del net[key]
    return pp.to_json(net).encode()


def powsybl_sample(name, kind):
    return test_powsybl.exported(test_powsybl.example(name), kind)


def dc_sample():
    """With a boundary injection, limits and a stored state, but no boundary set."""
    model = test_cgmes.with_stored_voltages(test_cgmes.exporting(), A=(112, 0), B=(108, -2))
    ends = test_cgmes.VSC_POWER | {"targetPpcc": -30}, test_cgmes.VSC_VOLTAGE
    test_cgmes.add_pole(model, "VsConverter", *ends, return_ohms=5)
    model.limit("CurrentLimit", "PATL", 400, Terminal="AB1")
    model.limit("VoltageLimit", "highVoltage", 116, Equipment="L")
    return model.zipped(boundary=False)


SAMPLES = {
    "a.m": lambda data: (test_matpower.PLAIN + CODE).encode(),
    "code.m": lambda data: CODE.encode(),
    "a.mat": test_matpower.mat_file,
    "a.raw": lambda data: raw_sample(),
    "35.raw": lambda data: raw(35, gne="'G','M',1,3,2,1,0\n1,1,3\n0,0\n0").encode(),
    "a.cdf": lambda data: (DATA / "four_buses.cdf").read_bytes(),
    "a.uct": lambda data: (DATA / "seven_nodes.uct").read_bytes(),
    "a.json": lambda data: pandapower_sample(),
    "a.xiidm": lambda data: powsybl_sample(test_powsybl.NETWORKS[4], "XIIDM"),
    "cgmes.zip": lambda data: test_powsybl.with_changer("PhaseTapChangerAsymmetrical", 0),
    "dc.zip": lambda data: dc_sample(),
    "a.zip": lambda data: zipped(a=test_matpower.PLAIN),
}


def variant(name, sample, rng):
    if name == "code.m":
        return test_matpower.PLAIN.encode() + damaged(sample, rng)
    if name not in ("cgmes.zip", "dc.zip"):
        return damaged(sample, rng)
    with zipfile.ZipFile(io.BytesIO(sample)) as archive:
        files = {member: archive.read(member) for member in archive.namelist()}
    member = rng.choice(list(files))
    return zipped(**files | {member: damaged(files[member], rng)})


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files_give_only_clean_errors(matpower_data, name):
    sample, rng, refused = SAMPLES[name](matpower_data), random.Random(name), 0
    validate(read_case(name, SAMPLES["a.m"](None) if name == "code.m" else sample, 1 << 24))
    for _ in range(ROUNDS):
        try:
            case = read_case(name, variant(name, sample, rng), 1 << 24)
            validate(case)
        except RequestError as error:
            assert str(error).startswith(name)
            assert str(error).isprintable()
            refused += 1
            continue
        for kind in ("matpower", "raw"):
            assert write_case(case, kind, "saved")[0]
    assert refused


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.xiidm", '<network xmlns="http://www.powsybl.org/schema/iidm/1_10" id="n"></network>'),
        ("a.json", pp.to_json(pp.create_empty_network())),
        (
            "a.m",
            "mpc.version = '2'; mpc.baseMVA = 100; mpc.bus = []; mpc.gen = []; mpc.branch = [];",
        ),
        ("a.raw", "0, 100.0, 33, 0, 0, 50\n\n\n" + "0 /\n" * 18 + "Q\n"),
        ("a.uct", "##C 2007.05.01\n##N\n##ZFR\n##L\n"),
    ],
    ids=["xiidm", "pandapower", "matpower", "raw", "ucte"],
)
def test_a_case_with_no_buses_is_refused(name, content):
    with pytest.raises(RequestError, match=f"{name}: .*no buses"):
        validate(read_case(name, content.encode(), 10**6))
