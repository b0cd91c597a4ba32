"""What a single cell of text looks like."""

import re

MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", "nil", "nd", "<na>", "\\n"),
    *(
        "#n/a",
        "#n/a n/a",
        "#na",
        "#nv",
        "#value!",
        "#div/0!",
        "#num!",
        "#ref!",
        "#name?",
        "missing",
    ),
    *(".", "..", "-", "--", "---", "–", "—", "?"),
)
CURRENCY = r"R\$|US\$|[$€£¥₹₩₽円元￥]|USD|EUR|GBP|JPY|CHF|INR|CNY|Rs\.?"

_WORD = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    rf"(?:{_WORD},? )?(?:\d{{1,4}} ?[-./年년] ?\d{{1,2}} ?[-./月월] ?\d{{1,4}}(?![\d,]\d)"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.| de)?[- /]?{_WORD}(?: de)?[- /,]*\d{{2,4}}"
    rf"|{_WORD}[- /]\d{{1,2}}(?:st|nd|rd|th)?[- /,]+\d{{2,4}}|\d{{8}}[T _-]+\d)"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_PERIOD = re.compile(
    rf"\d{{4}}(?:[-/: ]?[qmw]\d\d?|[-/:]\d\d?|[-/ ]{_MONTH})"
    rf"|(?:q[1-4]|[1-4]q|{_MONTH})[-/ ]?(?:\d\d){{1,2}}|\d\d?/\d{{4}}",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(?:[^\W\d]{2} ?)?\d{1,2}[:h時时]\d\d.{0,24}|\d{1,2} ?[ap]m", re.IGNORECASE)
_NUMBER = re.compile(
    rf"[-+−(]?(?:{CURRENCY})?\s?-?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\s?(?:{CURRENCY}|%)?[)-]?"
)


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


def is_period(cell: str) -> bool:
    """A week, a month or a quarter, such as 2005Q1 or Jan 2005."""
    return bool(_PERIOD.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_number(cell: str) -> bool:
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_clock(cell)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def trimmed(cell: str) -> str:
    """A cell without spaces, quotes, or the ="..." and apostrophe that mark text in Excel."""
    return re.sub(r"""^=?"(.*)"$|^'(.*)'$|^'(\d.*)$""", r"\1\2\3", cell.strip()).strip()
