import pytest

from pf_server.errors import InputError
from tests.formats.raw_files import twin
from tests.formats.solving import DATA, assert_survives_saving, pypower_state, read

TEXT = (DATA / "four_buses.cdf").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_it_equals_its_matpower_twin(load, encoding):
    loaded = load("grid.TXT", TEXT.replace("Three", "Thrée").replace("\n", "\r\n").encode(encoding))
    expected = pypower_state(twin(added=[(4, 0, 0, 0, 10)]))[0]
    assert loaded.state().loss_mw == pytest.approx(expected, abs=1e-6)
    assert_survives_saving(load, loaded)


def test_taps_are_the_files_and_shunts_are_assumed(load):
    controls = load("grid.cdf", TEXT).controls
    assert list(controls["tap:3-4"].positions) == pytest.approx([0.9 + k / 100 for k in range(21)])
    assert (controls["shunt:4"].upper, controls["shunt:4"].step) == (10, 1)


@pytest.mark.parametrize("end", ["BRANCH DATA", "   3    4"])
def test_a_file_that_is_cut_off_is_refused(end):
    with pytest.raises(InputError, match="branch"):
        read("grid.cdf", TEXT[: TEXT.index(end)])


@pytest.mark.parametrize(
    ("name", "old", "new", "line"),
    [
        ("four_buses.cdf", "Two           1", "Two          1", 4),
        ("seven_nodes.uct", " 150.000 40.0000 ", " 1150.000 40.000 ", 6),
    ],
)
def test_a_line_edited_out_of_its_columns_is_refused(name, old, new, line):
    with pytest.raises(InputError, match=f"line {line}: a number is out of its columns"):
        read(name, (DATA / name).read_text().replace(old, new))
