"""The package's shape: imports run one way, and the public names are documented."""

import ast
import inspect
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import bayesvol as bv

ROOT = Path(bv.__file__).parents[1]
# From the ground up. Within a line of the table in docs/architecture.md the order is free.
ORDER = [
    "_version errors limits arguments files compat tables", "jobs", "data", "measures", "compiler",
    "distributions", "core", "models", "inference", "forecasting", "storage defining sampling",
    "fitting", "modelling", "evaluation", "reporting plot", "studies", "cli", "__main__",
]  # fmt: skip
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "bayesvol").rglob("*.py")
}


def level(module):
    return next(i for i, parts in enumerate(ORDER) if module.split(".")[1] in parts.split())


def imports(node):
    """What a module imports, also inside functions and for types alone."""
    if isinstance(node, ast.ImportFrom):
        for alias in node.names:
            whole = f"{node.module}.{alias.name}"
            yield whole if whole in MODULES else node.module
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def test_imports_run_one_way():
    graph = {
        module: set(imports(ast.parse(path.read_text("utf-8"))))
        & set(MODULES) - {module, "bayesvol"}
        for module, path in MODULES.items()
        if module != "bayesvol"
    }
    assert "bayesvol.fitting" in graph["bayesvol.modelling"]
    assert [(a, b) for a, used in graph.items() for b in used if level(b) > level(a)] == []
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("name", [name for name in bv.__all__ if name != "__version__"])
def test_public_names_are_documented(name):
    assert inspect.getdoc(getattr(bv, name))
    assert f"`{name}`" in (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")


def test_the_citation_has_this_version():
    assert (
        f"version: {bv.__version__}\n" in (Path(__file__).parents[1] / "CITATION.cff").read_text()
    )
