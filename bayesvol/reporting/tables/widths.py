"""How much room LaTeX will need, in points, in the ten-point type of a plain article."""

import math
import re
import textwrap
from functools import lru_cache

from bayesvol.common import latex

PAGE_WIDTH, PAGE_HEIGHT, LINE = 345, 550, 12
# Computer Modern's widths, rounded up. Any other sign counts as a whole em.
_SIGNS = {
    "il.,:;'![]|`": 2.8, " fj-": 3.4, "Irst()": 4.0, "cez": 4.5, "0123456789ago/*$?": 5.0,
    "Jkqvxy": 5.3, "bdhnpuS": 5.6, "BEFLPZ": 7.1, "ACDGHKNOQRTUVXY+=<>&": 7.9, "m%#": 8.4, "w": 7.3,
}  # fmt: skip
_WIDTHS = {sign: size for signs, size in _SIGNS.items() for sign in signs} | {"−": 7.8, "α": 7.0}
_BOX = re.compile(r"\\parbox\[.]\{(\d+)pt}\{\\ragged\w+(.*)", re.DOTALL)
_SILENT = re.compile(
    r"\\multicolumn\{\d+}\{.}|\\rlap\{[^}]*}+|(?<!\\)[${}^_&]"
    r"|\\(?:math[a-z]+|textbf|mbox|footnotesize|strut|allowbreak|ensuremath) ?"
)
_WIDE = re.compile(r"\\(?:quad|to|times)\b|(?<!\{)[<=](?=[^$]*\$)")
_LONGEST_WORD = 5


@lru_cache(maxsize=20_000)
def width(cell: str) -> float:
    if box := _BOX.search(cell):
        return float(box[1])
    shown = re.sub(r"(?<=[$\[({,])-(?=\d)", "−", _WIDE.sub("M.", cell)).replace(r"\,", ".")
    shown = re.sub(r"\\[a-zA-Z]+ ?", "α", _SILENT.sub("", shown)).replace("\\", "")
    scale = 0.86 if r"\footnotesize" in cell else 1.16 if "bf{" in cell else 1
    return scale * sum(_WIDTHS.get(sign, 10.3) for sign in shown)


def lines(cell: str) -> int:
    box = _BOX.search(cell)
    # Ragged lines are not full.
    return math.ceil(1.25 * width(box[2]) / int(box[1])) if box else 1


def breakable(words: object) -> str:
    """A user's words, escaped, in which even one long word can be broken."""
    if all(len(word) <= 2 * _LONGEST_WORD for word in str(words).split()):
        return latex.text(words)
    return " ".join(
        r"\allowbreak{}".join(map(latex.text, textwrap.wrap(word, _LONGEST_WORD)))
        if width(latex.text(word)) > 12 * _LONGEST_WORD
        else latex.text(word)
        for word in str(words).split()
    )


def within(words: object, most: int = 110, heading: bool = False) -> str:
    """A user's words, on several lines if they are wider than ``most``."""
    if width(text := latex.text(words)) <= most:
        return text
    place, ragged = ("b", "raggedleft") if heading else ("t", "raggedright")
    return rf"\parbox[{place}]{{{most}pt}}{{\{ragged}\strut {breakable(words)}\strut}}"
