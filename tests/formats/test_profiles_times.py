"""The time column of a profile table."""

from datetime import date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

import tieswitch
from tieswitch import InputError

NETWORK = tieswitch.example("civanlar-14")


def read(times, title="time", **more):
    return tieswitch.read_profiles({title: times, "load_scale": 1, **more}, NETWORK)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M:%S.000", "%Y/%m/%d %H:%M", "%Y%m%dT%H%M%S", "%Y%m%d%H%M", "%Y%m%d %H:%M"),
        *("%d.%m.%Y %H:%M", "%d.%m.%y, %H:%M", "%d/%m/%Y %Hh%M", "%d-%m-%Y %H:%M", "%d-%b-%y %H:%M", "%d/%m/%y %H:%M"),
        *("%m/%d/%Y %I:%M %p", "%m/%d/%y %I:%M:%S%p", "%a, %d %B %Y %H:%M", "%B %d, %Y at %I:%M %p", "%y-%m-%d %H:%M"),
        *("%d.%m.%Y %H:%M - %d.%m.%Y 23:59", "%d.%m.%Y %H.%M", "%d/%m/%Y %H.%M.%S"),
    ],
)
def test_spellings(spelling):
    times = [datetime(2024, 1, 31, 11) + timedelta(minutes=30 * step) for step in range(30)]
    profiles = read([each.strftime(spelling) for each in times])
    assert profiles.time.tolist() == [each.isoformat(timespec="minutes") for each in times]
    assert set(profiles.hours) == {0.5}


@pytest.mark.parametrize(
    ("times", "last", "hours"),
    [
        (["2024-01-31 23:00", "2024-01-31 24:00", "2024-02-01 01:00"], "2024-02-01T01:00", [1, 1, 1]),
        (["2024-01-31", "2024-01-31 06:00", "31 Jan 2024 7 pm"], "2024-01-31T19:00", [6, 13, 13]),
        (
            ["2024-01-31T00:00Z", "2024-01-31T02:00+0100", "2024-01-30T21:30-05"],
            "2024-01-30T21:30-05:00",
            [1, 1.5, 1.5],
        ),
        (["2024-10-27 02:00 CEST", "2024-10-27 02:00 CET"], "2024-10-27T02:00+01:00", [1, 1]),
        (["1. März 2024", "2. März 2024"], "2024-03-02T00:00", [24, 24]),
        (["01.02.2024", "02.02.2024"], "2024-02-02T00:00", [24, 24]),
        (["12/01/2024", "13/01/2024"], "2024-01-13T00:00", [24, 24]),
        (["13/01/24", "14/01/24"], "2024-01-14T00:00", [24, 24]),
        (["01/02/2024 23:00", "02/02/2024 00:00"], "2024-02-02T00:00", [1, 1]),
        (["01/02/2024 10:00", "01/02/2024 11:00"], "01/02/2024 11:00", [1, 1]),
        (["22:00", "23:00", "24:00"], "24:00", [1, 1, 1]),
        ([45322.0, 45322.0104166667], "2024-01-31T00:15", [0.25, 0.25]),
        ([1706659200, 1706659230], "2024-01-31T00:00:30+00:00", [1 / 120, 1 / 120]),
        ([20240131, 20240201], "2024-02-01T00:00", [24, 24]),
        ([date(2024, 1, 31), date(2024, 2, 1)], "2024-02-01T00:00", [24, 24]),
        (pd.to_timedelta([23, 24], unit="h"), "1 day, 0:00:00", [1, 1]),
    ],
)
def test_steps(times, last, hours):
    profiles = read(times)
    assert (profiles.time[-1], profiles.hours.tolist()) == (last, hours)


def test_times_with_a_unit_or_a_date_column():
    assert read([0, 15, 45], "time (min)").hours.tolist() == [0.25, 0.5, 0.5]
    assert read([0, 1], "Hour").hours.tolist() == [1, 1]
    for title, clock in (("time", ["11:00 PM", "12:00 AM"]), ("hour", [23, 0])):
        profiles = read(clock, title, date=["31/01/2024", "01/02/2024"])
        assert profiles.time.tolist() == ["2024-01-31T23:00", "2024-02-01T00:00"]


def test_a_workbooks_own_dates_and_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "load_scale"])
    for clock in (time(22), time(22, 59, 59, 999_000), timedelta(days=1)):
        book.active.append([date(2024, 2, 1), clock, 1])
    book.save(tmp_path / "p.xlsx")
    profiles = tieswitch.read_profiles(tmp_path / "p.xlsx", NETWORK)
    assert profiles.time.tolist() == ["2024-02-01T22:00", "2024-02-01T23:00", "2024-02-02T00:00"]


def test_with_hours_times_are_labels():
    profiles = read(["31.07.2024 12:00", "31.01.2024 18:00"], hours=[3000, 5760])
    assert (profiles.time[1], profiles.hours.tolist(), profiles._dated) == ("2024-01-31T18:00", [3000, 5760], False)
    assert read(["noon", "night"], hours=[1, 2]).time.tolist() == ["noon", "night"]


@pytest.mark.parametrize(
    ("zone", "minutes"),
    [("Europe/Berlin", 30), ("Europe/London", 60), ("America/New_York", 60), ("Australia/Sydney", 60)]
    + [(zone, 60) for zone in ("Europe/Helsinki", "Pacific/Auckland", "America/Santiago")],
)
def test_a_year_by_the_local_clock(zone, minutes):
    times = pd.date_range("2023-01-01", "2024-01-01", freq=f"{minutes}min", tz=zone).tz_localize(None)
    profiles = read(times)
    assert set(profiles.hours) == {minutes / 60}
    assert [note.count("after") for note in profiles.notes if "daylight" in note] == [2]


def test_an_hour_missing_on_another_night_is_a_gap():
    profiles = read([f"2024-03-24 0{hour}:00" for hour in (0, 1, 3, 4)])
    assert profiles.hours.tolist() == [1, 2, 1, 1]
    assert "gaps, over which the row before holds: 2 h after 2024-03-24T01:00" in profiles.notes[0]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/02/2024", "02/02/2024"], "could be day first or month first"),
        (["13/01/2024", "01/14/2024"], "row 1, .*is not day first"),
        (["2024-02-28", "2024-02-30"], "row 1, .*not a date"),
        (["2024-01-01 00:00", "2024-01-01 24:15"], "not a time of day"),
        (["2024-01-01 11:00 AM", "2024-01-01 13:00 PM"], "not a time of day"),
        (["2024-01-01 00:00Z", "2024-01-01 01:00"], "lacks an offset"),
        (["2024-01-01 00:00", "01:00"], "lacks a date"),
        ([f"0{hour}:00-0{hour + 1}:00" for hour in range(6)], "intervals"),
        ([f"2024-10-20 0{hour}:00" for hour in (1, 2, 2, 3)], "row 2, .*duplicate"),
        ([f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 2, 3)], "duplicate"),
        (["2024-01-02", "2024-01-01"], "row 1, .*sort the rows"),
        ([0, 1, 2], "plain numbers"),
        (["2024-01-01"], "how long"),
        (pd.to_datetime(["2024-01-01", None]), "row 1, .*blank"),
    ],
)
def test_refused_times(times, message):
    with pytest.raises(InputError, match=message):
        read(times)
