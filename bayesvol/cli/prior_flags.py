"""``--prior "beta=Beta(20,5)"``: the text is parsed and never evaluated."""

import ast
import inspect
import math
import sys
from typing import Any, Literal

from bayesvol.common.errors import InputError
from bayesvol.common.records import Keywords

_FORM = 'Write it as in --prior "beta=Beta(20,5)" or --prior "mu=Normal(mu=0, sigma=0.1)".'


def parse_priors(texts: list[str]) -> dict[str, Any] | Literal["flat"]:
    """What ``priors=`` takes, from the values of a repeated ``--prior``."""
    flat = [text.strip().lower() == "flat" for text in texts]
    if any(flat):
        if not all(flat):
            raise InputError(
                "--prior flat covers every parameter, so it goes with no other --prior. For one "
                'parameter, write --prior "omega=Flat()".'
            )
        return "flat"
    priors: dict[str, Any] = {}
    for text in texts:
        name, _, formula = (part.strip() for part in text.partition("="))
        if name in priors:
            raise InputError(f"--prior gives {name} two priors. Keep one.")
        try:
            priors[name] = _prior(name, formula)
        except InputError as error:
            raise InputError(f"--prior {text!r}: {error}") from error
    return priors


def _prior(name: str, formula: str) -> Any:
    import pymc as pm

    from bayesvol.distributions.priors.prior import ARGUMENT_COUNTS, as_prior

    try:
        call = ast.parse(formula, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        call = None
    if not (name and isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise InputError(f"This is not a parameter, '=' and a distribution. {_FORM}")
    kind = {known.lower(): known for known in ARGUMENT_COUNTS}.get(call.func.id.lower())
    if kind is None:
        raise InputError(
            f"{call.func.id} is no known distribution. Choose from {', '.join(ARGUMENT_COUNTS)}."
        )
    make = getattr(pm, kind).dist
    signature = inspect.signature(make).parameters.values()
    names = [p.name for p in signature if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    arguments = _arguments(call, kind, names, ARGUMENT_COUNTS[kind])
    try:
        dist = make(**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"{_takes(kind, names, ARGUMENT_COUNTS[kind])} ({error})") from error
    return as_prior(name, dist)


def _takes(kind: str, names: list[str], count: int) -> str:
    others = f", or by keyword {', '.join(names[count:])} instead" if names[count:] else ""
    return f"{kind} takes {', '.join(names[:count]) or 'no arguments'}{others}."


def _arguments(call: ast.Call, kind: str, names: list[str], count: int) -> Keywords:
    import numpy as np

    keys = [*names[: len(call.args)], *((word.arg or "").lower() for word in call.keywords)]
    nodes = [*call.args, *(word.value for word in call.keywords)]
    # PyMC would quietly drop an argument too many, as in Beta(20, 5, 1).
    if len(nodes) > count or not set(keys) <= set(names):
        raise InputError(_takes(kind, names, count))
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{twice[0]} is given twice. Keep one.")
    # As arrays, since PyTensor would keep a plain 0.5 in single precision.
    return {key: np.array(_number(key, node)) for key, node in zip(keys, nodes, strict=True)}


def _number(key: str, node: ast.expr) -> float:
    sign = 1.0
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.UAdd | ast.USub):
        sign, node = (-1.0 if isinstance(node.op, ast.USub) else 1.0), node.operand
    value: Any = node.value if isinstance(node, ast.Constant) else math.inf
    if type(value) not in (int, float) or value > sys.float_info.max:
        raise InputError(f"{key} must be a plain finite number, such as 20, -0.5 or 1e-3.")
    return sign * value
