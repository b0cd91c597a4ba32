"""The week, month, quarter or year that each row of a table is about."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesvol.common.errors import InputError, warn
from bayesvol.data import cells
from bayesvol.data.daily.slower import FREQUENCIES
from bayesvol.data.files.table import Table
from bayesvol.data.names import plain, role
from bayesvol.data.parsing.dated import stamp_columns
from bayesvol.data.parsing.dates import UnsettledOrderError, month_of
from bayesvol.data.parsing.days import dates_of
from bayesvol.data.parsing.stamps import parse_stamps
from bayesvol.data.periods import period_of, steps_of

_YEAR, _GAP, _NAME = (
    r"(?P<year>1[789]\d\d|2[01]\d\d)",
    r"[-\s/:._,']*",
    r"(?P<month>[^\W\d_]{3,10})\.?",
)
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}{_GAP}(?:qtr|quarter|[qtk]){_GAP}0?(?P<quarter>[1-4])",
        rf"{_YEAR}{_GAP}(?P<quarter>[1-4])[qt]",
        rf"[qtk](?P<quarter>[1-4]){_GAP}(?P<year>\d{{4}}|\d\d)",
        rf"(?P<quarter>[1-4])[qt]{_GAP}(?P<year>\d{{4}}|\d\d)",
        rf"{_YEAR}-(?P<month>\d\d)-(?P<start>\d\d)/\d{{4}}-\d\d-\d\d",
        rf"{_YEAR}{_GAP}w(?P<week>\d\d?)",
        rf"{_YEAR}(?:{_GAP}m|[-/:. 年])(?P<month>\d\d?)月?",
        rf"{_YEAR}(?P<month>0[1-9]|1[0-2])",
        rf"(?P<month>\d\d?)[-/. ]{_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}",
        rf"{_NAME}{_GAP}(?P<year>\d{{4}}|\d\d)",
        _YEAR,
    )
]
_SUNDAY = 6
_YEARS = "year|yr|yyyy|jahr|annee|ano|anno|年|年份"
_PARTS_OF_A_YEAR = {
    "Q": "quarter|qtr|q|quartal|trimestre|季度",
    "M": "month|mon|mo|mm|monat|mois|mes|mese|月|月份",
    "W": "week|wk|woche|kw|semaine",
    "": "period|periode",
}


class Label(NamedTuple):
    """A period as it was written, by one of its days."""

    day: datetime.date
    period: str


def label_columns(table: Table, chosen: object) -> list[int]:
    """One column of dates or periods, or one of years and one of their parts."""
    if chosen is not None:
        return stamp_columns(table, chosen)
    every = range(len(table.names))
    written = [i for i in every if table.mostly(i, _is_part_of_a_year)]
    # A series may have values such as 2005.1, so numbers date a table only by name or place.
    written = [i for i in written if _could_date(table, i) or not table.mostly(i, cells.is_number)]
    dated = stamp_columns(table, None)[:1]
    if written and not (dated and table.mostly(dated[0], cells.is_date)):
        return written[:1]
    years = [i for i in every if _could_date(table, i) and table.mostly(i, _is_year)]
    if not years or (dated and dated[0] not in years):
        return dated
    parts = [i for i in every if i != years[0] and _mark_of(table.names[i]) is not None]
    parts.sort(key=lambda i: _mark_of(table.names[i]) == "Q")
    unnamed = [] if table.named else [i for i in every[1:2] if table.mostly(i, _is_count)]
    return [years[0], *(parts or unnamed)[:1]]


def joined_labels(table: Table, when: list[int], columns: list[list[str]]) -> list[str]:
    """A year and its part as one text, such as 2005 Q1. A year may stand on its first row only."""
    if len(when) == 1:
        return columns[0]
    labels, last = [], ""
    counts = [int(part) for part in columns[1] if part.isdecimal()]
    mark = _mark_of(table.names[when[1]]) or ("Q" if max(counts, default=0) <= 4 else "M")
    for year, part in zip(*columns, strict=True):
        last = year or last
        numbered = f"{mark}{part}" if part.isdecimal() else part
        labels.append(f"{last} {numbered}" if part else year and f"{year} ?")
    return labels


def label_of(text: str) -> Label | None:
    found = next((match for form in _FORMS if (match := form.fullmatch(text))), None)
    if found is None:
        return None
    parts = found.groupdict()
    year = int(parts["year"])
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    try:
        if "start" in parts:  # pandas writes a week as its first and last days.
            start = datetime.date(year, int(parts["month"]), int(parts["start"]))
            return Label(start + datetime.timedelta(days=3), "week")
        if "week" in parts:
            return Label(datetime.date.fromisocalendar(year, int(parts["week"]), 3), "week")
        if "quarter" in parts:
            return Label(datetime.date(year, 3 * int(parts["quarter"]), 1), "quarter")
        if "month" in parts:
            month = int(parts["month"]) if parts["month"].isdecimal() else month_of(parts["month"])
            return Label(datetime.date(year, month or 0, 1), "month")
        return Label(datetime.date(year, 1, 1), "year")
    except ValueError:
        return None


def is_label(text: str) -> bool:
    return label_of(text) is not None


def periods_of_labels(table: Table, column: int, texts: list[str]) -> pd.PeriodIndex:
    # As numbers, 2005.10 loses its zero, and January is then 2005.01.
    if any(re.fullmatch(r"\d{4}\.0\d", text) for text in texts):
        texts = [re.sub(r"^(\d{4}\.1)$", r"\g<1>0", text) for text in texts]
    labels = [label for text in texts if (label := label_of(text))]
    for text, label in zip(texts, labels, strict=True):
        if label.period != labels[0].period:
            advice = f"That is a {label.period} among {labels[0].period}s. Keep one kind of row."
            raise table.fault(column, text, advice)
    days, period = pd.DatetimeIndex([label.day for label in labels]), labels[0].period
    if period == "month" and len(days.unique()) > 2:
        # 2005:1 to 2005:4, and then 2006:1, are quarters.
        bare = all(re.fullmatch(r"\d{4}[-/:. ]0?[1-4]", text) for text in texts)
        if bare and days.year.nunique() > 1 and days.month.nunique() == 4:
            return pd.PeriodIndex([f"{day.year}Q{day.month}" for day in days], freq="Q")
        period = _period_of_days(days) or period
    return days.to_period(FREQUENCIES[period])


def periods_of_dates(
    table: Table, column: int, stamps: pa.ChunkedArray, dayfirst: bool | None, tz: str | None
) -> pd.PeriodIndex:
    """Dates that read both ways are taken in the way that spaces them evenly."""

    def read(order: bool | None) -> pd.DatetimeIndex:
        parsed = parse_stamps(table, [column], {column: stamps}, order)[0]
        return dates_of(parsed, tz, np.ones(len(stamps), bool))

    try:
        days = read(dayfirst)
    except UnsettledOrderError:
        even = [days for days in (read(True), read(False)) if _period_of_days(days)]
        readings = [days.to_period(FREQUENCIES[_period_of_days(days) or ""]) for days in even]
        if not readings or not readings[0].equals(readings[-1]):
            raise
        return readings[0]
    if (period := _period_of_days(days)) is None:
        raise InputError(
            f"The dates of {table.name} are not a week, a month, a quarter or a year apart. Give "
            "at least two periods, with a row for each. bv.read_daily reads a row a day."
        )
    if period == "week" and (days.day_of_week == _SUNDAY).all():
        warn(
            "The weeks are dated on Sundays, which were taken to start them. If they end them, "
            "move each series a week back with .shift(-1)."
        )
    return days.to_period(FREQUENCIES[period])


def _period_of_days(days: pd.DatetimeIndex) -> str | None:
    days = days.unique().sort_values()
    if len(days) < 2:
        return None
    # Where many rows are missing, the usual step is no period, but the shortest still is.
    shortest = pd.to_timedelta(steps_of(days).min() * np.arange(3), unit="D") + days[0]
    names = [period_of(each).name for each in (days if len(days) > 2 else shortest, shortest)]
    if names[0] == "day":
        return None
    found = [name for name in FREQUENCIES if name in names]
    fitting = [name for name in found if days.to_period(FREQUENCIES[name]).is_unique]
    return next(iter(fitting or found), None)


def _could_date(table: Table, column: int) -> bool:
    name = table.names[column]
    known = re.fullmatch("|".join([_YEARS, *_PARTS_OF_A_YEAR.values()]), plain(name))
    return column == 0 or bool(known) or role(name) in ("date", "time")


def _mark_of(name: str) -> str | None:
    marks = (mark for mark, names in _PARTS_OF_A_YEAR.items() if re.fullmatch(names, plain(name)))
    return next(marks, None)


def _is_part_of_a_year(cell: str) -> bool:
    return (label := label_of(cell)) is not None and label.period != "year"


def _is_year(cell: str) -> bool:
    return bool(re.fullmatch(rf"{_YEAR}(\.0)?", cell))


def _is_count(cell: str) -> bool:
    return cell.isdecimal() and 1 <= int(cell) <= 12
