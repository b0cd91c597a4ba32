"""A model's plain-text equations as LaTeX, which notebooks typeset."""

import re
from collections.abc import Iterable, Sequence
from html import escape

_GREEK = {
    "alpha",
    "beta",
    "gamma",
    "delta",
    "eta",
    "mu",
    "nu",
    "xi",
    "rho",
    "sigma",
    "tau",
    "phi",
    "omega",
}
_SIGNS = {"*": r"\,", "~": r"\sim ", "<=": r"\le ", ">=": r"\ge ", ", ": r",\; "}
_BETWEEN_WORDS = re.compile(r"(?<=[\w)])(?<!log) \w")
_TOKEN = re.compile(
    r"\[(t(?:-\d)?)\]|\^\(([^()]*)\)|\^(\w+)|([^\W\d][\w.]*(?: [a-z]{2,}\b(?![\[(]))*)|(<=|>=|, |.)"
)


def _text(words: str) -> str:
    return r"\mathrm{" + words.replace("_", r"\_").replace(" ", r"\ ") + "}"


def _name(name: str) -> str:
    found = re.fullmatch(r"([a-z]+)(?:(\d)|_(\w+))?", name)
    if found and found[1] in _GREEK:
        index = found[2] or found[3]
        return f"\\{found[1]}" + (f"_{{{_text(index)}}}" if index else " ")
    if name.startswith("log") and name[3:4] in ("", " "):
        return r"\log " + (_name(name[4:]) if name[4:] else "")
    return name if len(name) == 1 and name != "_" else _text(name)


def _piece(match: re.Match[str]) -> str:
    day, long_power, power, name, sign = match.groups()
    if day:
        return f"{{}}_{{{day}}}"
    if long_power or power:
        return f"^{{{latex(long_power or power)}}}"
    if name:
        return _name(name)
    if sign == " " and _BETWEEN_WORDS.match(match.string, match.start()):
        return r"\ "
    return _SIGNS.get(sign, sign if sign in "0123456789.,:+-=/()[]|<>' " else "")


def _letter(sign: str) -> str:
    if sign in "&%#_{}$ ":
        return f"\\{sign}"
    return sign if sign.isalnum() else r"\backslash " if sign == "\\" else f"\\text{{{sign}}}"


def latex(equation: str, names: Iterable[str] = ()) -> str:
    """``names`` are the user's own, in which a hyphen is no minus."""
    odd = sorted((name for name in names if re.search(r"\W", name)), key=len, reverse=True)
    pattern = f"({'|'.join(map(re.escape, odd))})"
    parts = re.split(pattern, equation, flags=re.IGNORECASE) if odd else [equation]
    return "".join(
        r"\mathrm{" + "".join(map(_letter, part)) + "}" if i % 2 else _TOKEN.sub(_piece, part)
        for i, part in enumerate(parts)
    )


def typeset(equations: Iterable[str], names: Sequence[str]) -> str:
    return "".join(f"<p>\\({escape(latex(line, names))}\\)</p>" for line in equations)
