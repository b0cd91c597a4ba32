"""From bytes in any usual encoding to UTF-8."""

import codecs
import re

from bayesvol.common.errors import InputError, warn
from bayesvol.data.files.sources import MAX_LINE, Content
from bayesvol.data.names import role

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1251", "cp1250", "euc_jp")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 2**16


def to_utf8(content: Content, encoding: str | None) -> bytes:
    """Decode a text file, and refuse one that is empty, binary or has an overlong line."""
    name, data = content.name, bytes(content.data)
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(data)
    if codec is None:
        _refuse_binary(name, data[:_SAMPLE])
    if codec is not None or not data.isascii():
        text = _decoded(name, data, codec, content.whole)
        data = text.replace("\ufeff", "").encode(errors="replace")
    data = data.rstrip(b"\x1a")
    if not data or data.isspace():
        raise InputError(f"{name} is empty. Check that it was saved in full.")
    _refuse_binary(name, data[:_SAMPLE])
    if (position := data.find(b"\0")) >= 0:
        raise InputError(
            f"{name} has binary data in line {line_at(data, position)}. Save it again."
        )
    _refuse_long_lines(name, data)
    return data if content.whole else data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]


def line_at(data: bytes, position: int) -> int:
    return 1 + (data.count(b"\n", 0, position) or data.count(b"\r", 0, position))


def _unmarked_utf16(data: bytes) -> str | None:
    sample = data[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(name: str, sample: bytes) -> None:
    if sample.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an xls or a locked workbook. Save it as xlsx or CSV.")
    if _CONTROL.search(sample):
        raise InputError(f"{name} is binary, not a table. Save it as CSV, Parquet or xlsx.")


def _refuse_long_lines(name: str, data: bytes) -> None:
    start = 0
    while len(data) - start > MAX_LINE:
        end = data.rfind(b"\n", start, start + MAX_LINE + 1)
        if end < 0 and (end := data.rfind(b"\r", start, start + MAX_LINE + 1)) < 0:
            raise InputError(
                f"Line {line_at(data, start)} of {name} is longer than the limit of "
                f"{MAX_LINE:,} bytes. Check that the file is a table with a row a line."
            )
        start = end + 1


def _decoded(name: str, data: bytes, codec: str | None, whole: bool) -> str:
    try:
        b"a".decode(codec or "utf-8", "ignore")
        return codecs.getincrementaldecoder(codec or "utf-8")().decode(data, final=whole)
    except LookupError:
        raise InputError(f"Unknown encoding {codec!r}. Use a name like 'cp1252'.") from None
    except UnicodeError as error:
        if codec is None:
            return _decoded(name, data, _code_page(name, data), whole)
        raise InputError(
            f"Line {line_at(data, getattr(error, 'start', 0))} of {name} is cut off or is not "
            f"{codec} text. Save it again, or name its encoding=."
        ) from None


def _code_page(name: str, data: bytes) -> str:
    """Prefer the page in which the column names are words. Digits are the same in all."""
    lines = [line for line in data[:_SAMPLE].splitlines()[:-1] if not line.isascii()]
    sample = b"\n".join(lines[:50])
    known = {}
    for page in _CODE_PAGES:
        try:
            cells = re.split(r"[,;\t|\n]", sample.decode(page))
        except UnicodeError:
            continue
        known[page] = sum(role(cell) is not None for cell in cells if not cell.isascii())
    if any(known.values()):
        return max(known, key=known.__getitem__)
    # Western text has an accent here and there; other scripts have runs of high bytes.
    if "cp1252" in known and not re.search(rb"[\x80-\xff]{3}|[\x81-\x9f].[\x81-\x9f]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(known)).best() if known else None
    guess = best.encoding if best else next(iter(known), "latin-1")
    warn(f"{name} is not UTF-8, and was read as {guess}. If its names look wrong, give encoding=.")
    return guess
