"""Writing LaTeX: users' words in text and in mathematics, and the lines of a table."""

import re
from collections.abc import Iterable, Sequence

_ANYWHERE = {sign: f"\\{sign}" for sign in "&%$#_{}"}
_IN_TEXT = _ANYWHERE | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}",
}  # fmt: skip
# pdflatex has Greek letters in mathematics alone.
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega leq geq"
)
_IN_TEXT |= {
    sign: rf"\ensuremath{{\{name}}}"
    for sign, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ≤≥", _GREEK.split(), strict=True)
}
_IN_MATHEMATICS = _ANYWHERE | {
    "\\": r"\backslash ", "~": r"\sim ", "^": r"\wedge ", "-": r"\text{-}", " ": "\\ ",
}  # fmt: skip
# TeX would join each of these pairs into one other sign, such as a dash.
_LIGATURES = re.compile(r"-(?=-)|[!?`](?=`)|'(?=')|,(?=,)")
# At the start of a row, the line break or the rule before it would take these as its own.
_LEADING = re.compile(r"^( *)([\[*])")


def text(words: object) -> str:
    """Words that print as they are, wherever in a table they stand."""
    one_line = re.sub(r"[\x00-\x1f\x7f]", " ", str(words))
    escaped = "".join(_IN_TEXT.get(sign, sign) for sign in one_line)
    return _LEADING.sub(r"\1{\2}", _LIGATURES.sub(r"\g<0>{}", escaped))


def upright(name: str, plain: str = "") -> str:
    """A name in mathematics. Signs lose their spacing as operators, unless they are ``plain``."""
    signs = (
        _IN_MATHEMATICS.get(sign, sign if sign.isalnum() or sign in plain else f"{{{sign}}}")
        for sign in name
    )
    return rf"\mathrm{{{''.join(signs)}}}"


def spanning(columns: int, alignment: str, cell: str) -> str:
    return rf"\multicolumn{{{columns}}}{{{alignment}}}{{{cell}}}"


def row(cells: Iterable[str], space_after: str = "") -> str:
    return f"{' & '.join(cells)} \\\\{space_after}"


def tabular(alignment: str, *blocks: Sequence[str]) -> list[str]:
    """The lines of a ``booktabs`` table, with a rule between each block of rows and the next."""
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", *blocks[0]]
    for block in blocks[1:]:
        lines += [r"\midrule", *block]
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def floating(*lines: str) -> list[str]:
    return [r"\begin{table}", *lines, r"\end{table}"]
