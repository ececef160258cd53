import ast
import runpy
from pathlib import Path

import pytest

import hostpara as hp
from hostpara import numerics, testing
from hostpara_plugins import interactions, kernels

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/scripts/*.py")), ids=lambda p: p.name)
def test_each_script_asserts_its_numbers(path):
    assert "assert " in path.read_text()
    runpy.run_path(str(path))


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/models/*.toml")), ids=lambda p: p.name)
def test_each_model_file(path):
    testing.check_model(hp.load_model(path))


@pytest.mark.parametrize(
    "module", [hp, numerics, testing, kernels, interactions], ids=lambda m: m.__name__
)
def test_the_reference_names_the_whole_public_api(module):
    page = (ROOT / "docs/api.md").read_text()
    assert [n for n in module.__all__ if f"`{n}" not in page or not hasattr(module, n)] == []


def names_from_the_core(path):
    """Each (module, name) that a file imports from hostpara, or reads from one of its modules."""
    modules = {"hp": "hostpara", "numerics": "hostpara.numerics"}
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "hostpara":
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in modules:
            yield modules[node.value.id], node.attr


def test_built_in_plugins_use_only_the_public_api():
    public = {(m.__name__, name) for m in (hp, numerics) for name in m.__all__}
    used = {pair for path in ROOT.glob("plugins/**/*.py") for pair in names_from_the_core(path)}
    assert ("hostpara.numerics", "list_equilibria") in used
    assert used - public == {("hostpara", "numerics")}
