"""Dates and times as people spell them."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tieswitch.formats.cells.grid import CellError, shown, word
from tieswitch.network.columns import Floats

DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal() - _EPOCH
_MONTH_NAMES = [
    "january januar janvier enero",
    "february februar fevrier febrero",
    "march marz mars marzo mrz",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
]
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONE_HOURS |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_ZONE_HOURS |= {"pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_STAMP = re.compile(
    r"(?:(?P<date>.*?)(?:(?<=\d)[t_]|[ ,]+(?:at |- )?))??"
    r"(?P<hour>\d{1,2})(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?"
    rf"(?P<zone>{'|'.join(_ZONE_HOURS)})?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?"
)
_COMPACT = re.compile(r"^(\d{8})[t _]?(\d\d)(\d\d)?(\d\d)?(?=$|[-+z])")
_UNTIL = re.compile(r"(:\d\d(?: ?[ap]m)?) (?:-|\u2013|to) .*:\d\d.*")  # an interval counts by its start
_POINT_TIME = re.compile(r"(?<=\d{4} )(\d\d?)\.(\d\d)(?:\.(\d\d))?$")  # 31.1.2024 13.15
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ELAPSED = re.compile(r"(\d{1,5}) days?")
_DATE = re.compile(
    r"(\d{1,4}|[^\W\d]+)(?:st|nd|rd|th)?([-./ ,]+)(\d{1,2}|[^\W\d]+)(?:st|nd|rd|th)?[-./ ,]+(\d{1,4})\.?"
)
_NUMBER = re.compile(r"-?\d{1,15}(?:[.,]\d+)?")
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Stamps(NamedTuple):
    """Times, whose dates may still be read in several orders."""

    days: dict[str, Floats]
    """Since 1970, by the order that gives them. Empty for times without dates."""
    seconds: Floats
    """Since the day's start, by the local clock."""
    offset_s: Floats
    """Ahead of UTC; NaN where not given."""
    note: str = ""


def parse(texts: list[str], seconds_per_unit: float | None = None) -> Stamps:
    """Plain numbers count in the given unit; without one they must be spreadsheet or Unix times."""
    if "" in texts:
        raise CellError("the time is blank", texts.index(""))
    if all(map(_NUMBER.fullmatch, texts)):
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
        if stamps := _from_numbers(numbers, seconds_per_unit):
            return stamps
    dates, clock = [], np.empty((2, len(texts)))
    for row, text in enumerate(texts):
        try:
            day, clock[0, row], clock[1, row] = _split(text)
        except CellError as error:
            raise CellError(f"{shown(text)} {error}", row) from None
        dates.append(day)
    for given, what in ((np.array(list(map(bool, dates))), "a date"), (~np.isnan(clock[1]), "an offset from UTC")):
        if (odd := given != given[0]).any():
            row = int(odd.argmax())
            raise CellError(f"{shown(texts[row])} {'has' if given[row] else 'lacks'} {what}, unlike the first row", row)
    return Stamps(_days(dates, texts) if dates[0] else {}, np.round(clock[0]), clock[1])


def _from_numbers(numbers: Floats, seconds_per_unit: float | None) -> Stamps | None:
    """None for digits that spell dates, such as 20240131."""
    unknown = np.full(len(numbers), np.nan)
    low, high = numbers.min(), numbers.max()
    if seconds_per_unit:
        return Stamps({}, np.round(numbers * seconds_per_unit), unknown)
    if any(low >= 1900 * digits and high < 2200 * digits for digits in (1e4, 1e6, 1e8, 1e10)):
        return None
    if low > 20_000 and high < 80_000 and np.diff(numbers).max(initial=0) <= 31:
        seconds, offset, kind = (numbers + _EXCEL_EPOCH) * DAY, unknown, "a spreadsheet's dates"
    elif per_second := next((each for each in (1, 1000) if low > 6e8 * each and high < 1.9e9 * each), None):
        seconds, offset, kind = numbers / per_second, np.zeros(len(numbers)), "Unix times"
    else:
        raise CellError("these times are plain numbers; give their unit in the title: time_h, time_min or time_s")
    days, seconds = np.divmod(np.round(seconds), DAY)
    return Stamps({"ymd": days}, seconds, offset, f"the times are plain numbers, and were read as {kind}")


def _split(text: str) -> tuple[str, float, float]:
    """The date as it is written, the seconds since its start, and the offset."""
    if len(text) > 80:
        raise CellError("is too long for a time")
    plain = _UNTIL.sub(r"\1", " ".join(text.lower().split()))
    plain = _COMPACT.sub(lambda each: f"{each[1]} {each[2]}:{each[3] or '00'}:{each[4] or '00'}", plain)
    plain = _POINT_TIME.sub(lambda each: ":".join(filter(None, each.groups())), plain)
    stamp = _STAMP.fullmatch(plain)
    if not stamp:
        return plain, 0, np.nan
    hour, minute, second = (float((stamp[part] or "0").replace(",", ".")) for part in ("hour", "minute", "second"))
    day = stamp["date"] or ""
    if stamp["half"] and hour <= 12:
        hour = hour % 12 + 12 * (stamp["half"] == "p")
    elif stamp["half"]:
        raise CellError("is not a time of day")
    if minute >= 60 or second >= 60 or (day and hour * 3600 + minute * 60 + second > DAY):
        raise CellError("is not a time of day")
    if elapsed := _ELAPSED.fullmatch(day.replace("1900-01-01", "1 day")):  # as a spreadsheet stores 24:00
        day, hour = "", hour + 24 * int(elapsed[1])
    return day, hour * 3600 + minute * 60 + second, _offset_s(stamp)


def _offset_s(stamp: re.Match[str]) -> float:
    if not stamp["sign"]:
        return _ZONE_HOURS.get(stamp["zone"], np.nan) * 3600
    seconds = int(stamp["zone_hour"]) * 3600 + int(stamp["zone_minute"] or 0) * 60
    if seconds > 14 * 3600 or _ZONE_HOURS.get(stamp["zone"]):
        raise CellError("has no valid offset from UTC; for an interval, give its start alone")
    return seconds if stamp["sign"] == "+" else -seconds


def _days(dates: list[str], texts: list[str]) -> dict[str, Floats]:
    """The days in each order that every date allows."""
    readings = {each: _readings(each) for each in dict.fromkeys(dates)}
    orders = set(ORDERS)
    for each, found in readings.items():
        if not orders & found.keys():
            row = dates.index(each)
            above = " or ".join(ORDERS[order] for order in sorted(orders))
            cause = f"is not {above}, as the dates above are" if found else "is not a date such as 2024-01-31 13:15"
            raise CellError(f"{shown(texts[row])} {cause}", row)
        orders &= found.keys()
    return {order: np.array([readings[each][order] for each in dates], float) for order in ORDERS if order in orders}


def _readings(text: str) -> dict[str, int]:
    """A date's day, in each order that it could be written in. One that is plain is the same in all."""
    parts = _DATE.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", _WEEKDAY.sub("", text)))
    if not parts:
        return {}
    first, mark, second, third = parts.groups()
    spelt = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    plain = "ymd" if len(first) == 4 and first.isdigit() else "mdy" if not first.isdigit() else ""
    if not plain and not second.isdigit():
        plain = "dmy"
    days = {order: day for order in ORDERS if (day := _day(*spelt[plain or order])) is not None}
    if not plain and mark.startswith(".") and "dmy" in days:  # no country puts the month first with points
        return {"dmy": days["dmy"]}
    return days


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
        return date(century + int(year), _month(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None


@lru_cache(maxsize=256)
def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    start = word(text)
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(each.startswith(start) for each in names.split())]
    return found[0] if len(found) == 1 and len(start) >= 3 else 0
