"""Put stamps on the exchange's clock."""

import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError

# One zone for each set of clock changes that exchanges keep.
_CHANGING_ZONES = """America/New_York America/Chicago America/Denver America/Los_Angeles
    Europe/London Europe/Berlin Europe/Athens Europe/Moscow Europe/Istanbul Asia/Jerusalem
    Australia/Sydney Pacific/Auckland America/Sao_Paulo America/Santiago America/Mexico_City"""


class Stamps(NamedTuple):
    """Clock times as written, in nanoseconds, with their offsets in seconds if they have any."""

    wall: np.ndarray
    offset: np.ndarray | None = None
    zone: datetime.tzinfo | None = None

    def of_rows(self, kept: np.ndarray) -> "Stamps":
        return Stamps(
            self.wall[kept], None if self.offset is None else self.offset[kept], self.zone
        )


def from_index(index: pd.DatetimeIndex) -> Stamps:
    index = index.as_unit("ns")
    wall = index.tz_localize(None).asi8
    return Stamps(wall, None if index.tz is None else (wall - index.asi8) // 10**9, index.tz)


def joined(parts: list[Stamps]) -> Stamps:
    if len(parts) == 1:
        return parts[0]
    offsets = [part.offset for part in parts if part.offset is not None]
    if 0 < len(offsets) < len(parts):
        raise InputError("Some files have UTC offsets and some have none. Read them separately.")
    return Stamps(
        np.concatenate([part.wall for part in parts]),
        np.concatenate(offsets) if offsets else None,
        parts[0].zone if len({str(part.zone) for part in parts}) == 1 else None,
    )


def on_exchange_clock(stamps: Stamps, tz: str | None, file_tz: str | None) -> pd.DatetimeIndex:
    """The stamps in the zone `tz`, or with none on the clock that they were written in."""
    zone, written = _zone(tz), _zone(file_tz)
    wall = pd.DatetimeIndex(stamps.wall.view("M8[ns]"))
    if stamps.offset is None:
        source = written or zone
        return wall if source is None else _localized(wall, source).tz_convert(zone or source)
    utc = pd.DatetimeIndex((stamps.wall - stamps.offset * np.int64(10**9)).view("M8[ns]"), tz="UTC")
    if zone or stamps.zone:
        return utc.tz_convert(zone or stamps.zone)
    if (stamps.offset == stamps.offset[0]).all():
        return utc.tz_convert(datetime.timezone(datetime.timedelta(seconds=int(stamps.offset[0]))))
    for name in _CHANGING_ZONES.split():
        if all(
            utc[rows].tz_convert(name).tz_localize(None).equals(wall[rows])
            for rows in (slice(1), slice(None))
        ):
            return utc.tz_convert(ZoneInfo(name))
    raise InputError(
        "The stamps have several UTC offsets, which fit no one exchange's clock. "
        "Name its time zone, as in tz='America/New_York'."
    )


def _zone(name: str | datetime.tzinfo | None) -> datetime.tzinfo | None:
    if name is None or isinstance(name, datetime.tzinfo):
        return name
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(f"Unknown time zone {name!r}. Use one like 'America/New_York'.") from None


def _localized(wall: pd.DatetimeIndex, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    local = wall.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if not local.hasnans:
        return local
    try:
        if wall[0] <= wall[-1]:
            return wall.tz_localize(zone, ambiguous="infer")
        return wall[::-1].tz_localize(zone, ambiguous="infer")[::-1]
    except Exception:  # ValueError in pandas 3, and pytz's own classes before it.
        raise InputError(
            f"{wall[local.isna()][0]} is skipped or repeated by a clock change in {zone}. "
            "If the stamps are in another zone, name it with file_tz=."
        ) from None
