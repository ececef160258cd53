import runpy
from pathlib import Path

import pytest

import hostpara as hp
from hostpara import testing
from hostpara_plugins import interactions, kernels

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/scripts/*.py")), ids=lambda p: p.name)
def test_each_script_asserts_its_numbers(path):
    assert "assert " in path.read_text()
    runpy.run_path(str(path))


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/models/*.toml")), ids=lambda p: p.name)
def test_each_model_file(path):
    testing.check_model(hp.load_model(path))


@pytest.mark.parametrize("module", [hp, testing, kernels, interactions], ids=lambda m: m.__name__)
def test_the_reference_names_the_whole_public_api(module):
    page = (ROOT / "docs/api.md").read_text()
    assert [n for n in module.__all__ if f"`{n}" not in page or not hasattr(module, n)] == []
