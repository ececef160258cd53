"""The cache of compiled code: where it is kept, and that no trouble with it fails a run."""

import importlib.util
import os
import re
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

import hostpara
from hostpara.numerics import machine_code

posix = pytest.mark.skipif(os.name != "posix", reason="needs owners, modes and limits of files")


class Install:
    """A package with one function, and the places where its code might be cached.

    The function's factor is frozen into the machine code, so its result tells compiling from
    loading.
    """

    def __init__(self, root):
        self.source = root / "package" / "scaling.py"
        self.source.parent.mkdir()
        self.source.write_text("def scaled(number):\n    return FACTOR * number\n")
        self.places = {
            "chosen": root / "chosen",
            "package": root / "package" / "__pycache__",
            "home": root / "home",
            "temporary": root / "temporary",
        }

    def block(self, *places):
        """A file in a folder's place stops even the administrator, who ignores modes."""
        for place in places:
            self.places[place].write_text("")

    def function(self, factor):
        spec = importlib.util.spec_from_file_location("scaling", self.source)
        module = importlib.util.module_from_spec(spec)
        exec(compile(self.source.read_text(), self.source, "exec"), module.__dict__)
        module.FACTOR, module.__name__ = factor, __name__
        module.scaled.__module__ = __name__
        return machine_code.jit()(module.scaled)

    def run(self, factor):
        """The factor of the code that a new process would use."""
        machine_code._sources_digest.cache_clear()
        return self.function(factor)(1)

    def used(self):
        return [name for name, place in self.places.items() if any(place.rglob("*.nbc"))]


@pytest.fixture
def install(tmp_path, monkeypatch):
    made = Install(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(made.places["chosen"]))
    monkeypatch.setattr(tempfile, "tempdir", str(made.places["temporary"]))
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(made.places["home"]))
    return made


@pytest.mark.parametrize("blocked", range(5))
def test_the_first_place_that_can_be_written_is_used(install, blocked):
    names = list(install.places)
    install.block(*names[:blocked])
    assert [install.run(2), install.run(5)] == [2, 2 if blocked < len(names) else 5]
    assert install.used() == names[blocked : blocked + 1]


@pytest.mark.parametrize("name", ["*.nbi", "*.nbc", "checksum"])
@pytest.mark.parametrize("damage", ["empty", "cut", "noise", "hole", "folder", "missing"])
def test_a_damaged_cache_costs_one_compilation(install, name, damage):
    install.run(2)
    (path,) = install.places["chosen"].rglob(name)
    content = path.read_bytes()
    half = len(content) // 2
    path.unlink()
    if damage == "folder":
        path.mkdir()
    elif damage != "missing":
        hole = content[: half // 4] + bytes(half) + content[half // 4 + half :]
        path.write_bytes(
            {"cut": content[:half], "noise": content[::-1], "hole": hole}.get(damage, b"")
        )
    assert [install.run(5), install.run(7)] == [5, 5]


@posix
@pytest.mark.parametrize("room", [0, 100, 3000])
def test_a_write_that_fails_costs_nothing_but_the_cache(install, room):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        found = install.run(2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [found, install.run(5), install.run(7)] == [2, 5, 5]


@posix
@pytest.mark.parametrize("flaw", ["open folder", "open parent", "link", "owner", "parent's owner"])
def test_code_that_another_user_could_have_planted_is_never_run(install, flaw):
    install.run(2)
    (own,) = install.places["chosen"].iterdir()
    target = own.parent if "parent" in flaw else own
    if "open" in flaw:
        target.chmod(0o777)
    elif flaw == "link":
        own.symlink_to(own.rename(own.with_name("elsewhere")))
    elif os.getuid() == 0:
        os.chown(target, 54321, -1)
    else:
        pytest.skip("only the administrator can give a folder away")
    assert install.run(5) == 5


@posix
def test_a_private_folder_within_a_shared_temporary_one_is_safe(install):
    install.places["chosen"].mkdir()
    install.places["chosen"].chmod(0o1777)
    assert [install.run(2), install.run(5), install.used()] == [2, 2, ["chosen"]]


def test_code_from_other_sources_or_another_processor_is_never_run(install, monkeypatch):
    install.run(2)
    install.source.with_name("helper.py").write_text("# which the function might call\n")
    assert install.run(5) == 5
    monkeypatch.setattr(machine_code.binding, "get_host_cpu_name", lambda: "another")
    assert [install.run(7), install.run(9)] == [7, 7]


def test_other_types_of_argument_get_code_of_their_own(install):
    scaled, numbers = install.function(2), np.arange(6.0)
    assert scaled(numbers).tolist() == [0, 2, 4, 6, 8, 10]
    assert scaled(numbers[::2]).tolist() == [0, 4, 8]


def test_nothing_else_uses_numbas_cache():
    sources = Path(hostpara.__file__).parent.rglob("*.py")
    users = [path.name for path in sources if re.search(rb"\bcache=", path.read_bytes())]
    assert users == ["machine_code.py"]
