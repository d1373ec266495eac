"""A profile, as people save it."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from optimizer_client import InputError
from optimizer_client.scheduling.profiles import read_profile
from optimizer_client.scheduling.profiles.loads import scenarios
from optimizer_client.scheduling.profiles.sheet import sheet_of_text
from optimizer_client.scheduling.run import open_profile

GRID = SimpleNamespace(
    buses=[1, 2, 3, 4],
    areas=[1, 1, 1, 2],
    zones=[5, 5, 6, 7],
    load_mw=[10.0, 30.0, 60.0, 0.0],
    load_mvar=[5.0, 6.0, -12.0, 0.0],
    units=["unit:1#1", "unit:1#2", "unit:4"],
    unit_buses=[1, 1, 4],
    unit_mw=[20.0, 60.0, 0.0],
)


def read(text):
    return read_profile(sheet_of_text("day.csv", text))


def hours(*times):
    return read("time;load_scale\n" + "".join(f"{time};1\n" for time in times)).hours


def values(profile):
    return [column.tolist() for column in profile.columns.values()]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,load_scale,load_mw:bus:3\n00:00,0.85,1234.5\n00:30,1.025,7\n", "utf-8"),
        ("time;load_scale;load_mw:bus:3\r\n00:00;0,85;1.234,5\r\n00:30;1,025;7\r\n", "utf-8-sig"),
        ("Time\tLoad Scale\tload_mw : bus : 3\n0:00\t85%\t1 234,5\n0:30\t102,5 %\t7 MW", "utf-16"),
        (
            "Prévision, réseau nord\nTime;07:15\n\ntime;load_scale;load_mw:bus:3;\n;;;\n"
            "00:00;0,85;1234,5;\n\n00:30;1,025;7;\n;;;\n",
            "cp1252",
        ),
        (
            'sep=,\n"load_scale", "time", load_mw:bus:3\n"0,85",0:00,"1234,5"\n"1,025",0:30,7e0',
            "utf-8",
        ),
    ],
)
def test_every_saving_gives_the_same_profile(tmp_path, text, encoding):
    (path := tmp_path / "day.csv").write_bytes(text.encode(encoding))
    profile = open_profile(path)
    assert (profile.hours, values(profile)) == ([0.5, 0.5], [[0.85, 1.025], [1234.5, 7]])


def test_a_data_frame_is_a_profile():
    times = pd.date_range("2026-10-25 01:00", periods=4, freq="h", tz="Europe/Oslo")
    profile = open_profile(pd.DataFrame({"time": times, "load_scale": [1.125, 1, 0.5, 0.7]}))
    assert (profile.hours, values(profile)) == ([1] * 4, [[1.125, 1, 0.5, 0.7]])


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["06:00"], [1]),
        (["0:00", "6:00", "06:15:00", "24:00"], [6, 0.25, 17.75, 17.75]),
        (["22:00", "23:30", "00:00", "02:00"], [1.5, 0.5, 2, 2]),
        (["11 PM", "12:00 AM", "1:30 a.m.", "12:00:00 PM"], [1, 1.5, 10.5, 10.5]),
        (["1", "2", "4"], [1, 2, 2]),
        (["0000", "0130", "1200"], [1.5, 10.5, 10.5]),
        (["0h", "1h30", "2 Uhr"], [1.5, 0.5, 0.5]),
        (["00:00-01:00", "01:00 - 01:15"], [1, 0.25]),
        (["31.01.2026 23:00 - 01.02.2026 00:00", "01.02.2026 00:00 - 01.02.2026 02:00"], [1, 2]),
        (["2026-01-31 23:00", "2026-02-01", "2026/2/1 2:00"], [1, 2, 2]),
        (["2026-01-31T23:00:00.000Z", "2026-02-01T05:30+05:30", "20260201T0300+0100"], [1, 2, 2]),
        (["01.02.26 23:00", "2.2.2026 00.30"], [1.5, 1.5]),
        (["31/01/2026 23:00", "01/02/2026 00:00"], [1, 1]),
        (["1/31/2026 11:00 PM", "2/1/2026 12:00 AM"], [1, 1]),
        (["31-Jan-2026 23:00", "Feb 1, 2026, 1 am", "Sunday 1 February 2026 03:00"], [2, 2, 2]),
        (["02:00 CEST", "02:00 CET", "03:00 CET"], [1, 1, 1]),
        (["2026-06-14 01:00", "2026-06-14 02:00", "2026-06-14 04:00"], [1, 2, 2]),
    ],
)
def test_times_give_the_lengths(times, expected):
    assert hours(*times) == expected


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2026-03-28"),
        ("Europe/London", "2026-10-24"),
        ("America/Chicago", "2026-11-01"),
        ("Australia/Sydney", "2026-10-03"),
    ],
)
def test_periods_keep_their_length_when_the_clocks_change(zone, day, minutes, form):
    start = datetime.fromisoformat(day).replace(tzinfo=UTC)
    steps = range(0, 36 * 60, minutes)
    local = [(start + timedelta(minutes=k)).astimezone(ZoneInfo(zone)) for k in steps]
    assert any(a.utcoffset() != b.utcoffset() for a, b in pairwise(local))
    assert set(hours(*(time.strftime(form) for time in local))) == {minutes / 60}


def test_a_long_period_across_a_change_of_clocks_gets_a_note():
    profile = read("time\n2026-03-29 00:00\n2026-03-29 06:00\n")
    assert profile.hours == [6, 6] and "row 3 of the profile; its times" in profile.notes[0]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/02/2026 00:00", "01/02/2026 01:00"], "row 2.*could be 2026-01-02 or 2026-02-01"),
        (["13/01/2026 00:00", "01/14/2026 01:00"], "row 3.*another order"),
        (["2026-06-14 02:00", "2026-06-14 02:00"], "row 3.*not later.*no clocks change then"),
        (["2026-10-25 02:00"] * 3, "row 4.*not later"),
        (["01:00", "02:00", "02:00"], "row 4.*give the date or the offset"),
        (["03:00", "01:00"], "row 3.*not later"),
        (["01:00+01:00", "02:00"], "row 3.*offset from UTC in every row"),
        (["2026-01-05 01:00", "02:00"], "row 3.*a date in every row"),
        (["00:00", "Total"], 'row 3, time = "Total": expected a time'),
        (["2026-02-30 00:00"], "row 2.*expected a time"),
        (["5 March 06:00"], "row 2.*expected a time"),
        (["46023.0417"], "row 2.*expected a time"),
        (["0", "0.5"], "row 3.*whole hour"),
        (["0", "100"], "row 3.*100 hours after"),
        (["25:00"], "row 2.*ends at 24:00"),
        (["13:00 PM"], "row 2.*from 1 to 12"),
        (["00:00-01:00", "02:00-03:00"], "row 3.*does not begin where"),
        (["00:00", ""], "row 3.*empty"),
    ],
)
def test_a_doubtful_time_is_refused(times, message):
    with pytest.raises(InputError, match=f"^day.csv: {message}"):
        hours(*times)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time;load_mw:bus:1\n0:00;1,234", "row 2.*decimals or thousands; write 1,2340 or 1234"),
        ("time;load_mw:bus:1\n0:00;1.234", "row 2.*decimals or thousands"),
        ('time,load_mw:bus:1\n0:00,0.5\n1:00,"1,234"', "row 3.*decimals or thousands"),
        ("time,load_scale\n0:00,0,85", 'row 2: "85" stands under no heading.*semicolons'),
        ("time,load_scale\n\n0:00,85", "row 3.*such as 0.85 or 85%"),
        ("time,load_scale\n0:00,nan", "row 2.*expected a number"),
        ("time,load_mw:bus:1\n0:00,1e999", "row 2.*so large"),
        ("time,load_mw:bus:1\n0:00,5 kW", "row 2.*expected a number"),
        ("time,load_scale\n0:00", "row 2, load_scale.*empty"),
        ("Title\ntime,load_scale,wind\n0:00,1,1", 'row 2, column = "wind": unknown column'),
        ("time,load_scale,Load_Scale\n0:00,1,1", "row 1.*given twice"),
        ("hour,load_scale\n0,1", "row 1: the header has no column `time`"),
        ("time,load_scale\n", "there are no periods"),
        ("", "no row is a header"),
        ("PK\x03\x04", "this is no text file"),
        ("time,load_mw:bus:9\n0:00,1", "row 1.*no bus 9"),
        ("time,load_scale:area:9\n0:00,1", "row 1.*no area 9; its areas are 1, 2"),
        ("time,load_mw:zone:1\n0:00,1", "row 1.*no zone 1"),
        ("time,unit_mw:bus:2\n0:00,1", "row 1.*bus 2 has no unit"),
        ("time,load_scale:bus:4\n0:00,1", "row 1.*no load to scale"),
        ("time,load_mw:zone:7\n0:00,0\n1:00,5", "row 3.*zone 7 has no load to share"),
        ("time,load_mw:zone:5,load_mw:bus:1\n0:00,5,8", "row 2.*reverse the loads of zone 5"),
    ],
)
def test_a_mistake_is_named_with_its_row(text, message):
    with pytest.raises(InputError, match=f"^day.csv: {message}"):
        scenarios(read(text), GRID)


@pytest.mark.parametrize(
    ("columns", "mw", "mvar"),
    [
        ({"load_scale": 0.5, "load_scale:zone:5": 3}, [15, 45, 30, 0], [7.5, 9, -6, 0]),
        ({"load_mw:zone:5": 80, "load_scale": 0}, [20, 60, 0, 0], [10, 12, 0, 0]),
        ({"load_mw:bus:2": 15, "load_mvar:bus:1": -1}, [10, 15, 60, 0], [-1, 3, -12, 0]),
        ({"load_mw:bus:4": 8}, [10, 30, 60, 8], [5, 6, -12, 0]),
        (
            {"load_mw:area:1": 50, "load_mw:zone:5": 20, "load_mw:bus:1": 5},
            [5, 15, 30, 0],
            [2.5, 3, -6, 0],
        ),
    ],
)
def test_columns_combine(columns, mw, mvar):
    profile = open_profile({"time": ["0:00"]} | {key: [value] for key, value in columns.items()})
    (found,) = scenarios(profile, GRID)
    for added, own, expected in (
        (found.added_load_mw, GRID.load_mw, mw),
        (found.added_load_mvar, GRID.load_mvar, mvar),
    ):
        assert np.add(own, [added.get(bus, 0) for bus in GRID.buses]) == pytest.approx(expected)


def test_the_units_of_a_bus_share_its_output():
    (found,) = scenarios(read("time,unit_mw:bus:1,unit_mw:bus:4\n0:00,40,9"), GRID)
    assert found.added_unit_mw == {"unit:1#1": -10, "unit:1#2": -30, "unit:4": 9}


def test_a_damaged_profile_is_read_or_refused():
    text = 'time;load_scale;load_mw:zone:5\n25.10.2026 02:00;"0,9";1.234,5\n25.10.2026 02:00;1;7\n'
    rng, read_ones = np.random.default_rng(1), 0
    for _ in range(1500):
        letters = list(text)
        for place in rng.integers(len(text), size=2):
            letters[place] = rng.choice([*'019,.;:/-+"\n\teT%٣é ', "", "may", "9" * 30])
        try:
            profile = read("".join(letters))
            read_ones += len(scenarios(profile, GRID)) > 0
            assert min(profile.hours) > 0
        except InputError as error:
            assert str(error).startswith("day.csv: ")
    assert read_ones > 10
