"""The libraries that only some formats need."""

import sys
import tomllib
from pathlib import Path

import pytest

from townsmith.core.errors import InputError
from townsmith.files.extras import require_library

PYPROJECT = Path(__file__).parents[3] / "pyproject.toml"


@pytest.fixture
def install(tmp_path, monkeypatch):
    def record(name, version):
        (folder := tmp_path / f"{name}-{version}.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
        monkeypatch.syspath_prepend(tmp_path)

    return record


@pytest.mark.parametrize(
    ("suffix", "name", "version"),
    [(".3dm", "rhino3dm", "9.2.0"), (".3dm", "rhino3dm", "8.17.0"), (".ifc", "ifcopenshell", "0.8.0")],
)
def test_a_version_that_will_not_do_is_named_with_the_cure(install, suffix, name, version):
    require_library("plan", suffix)
    install(name, version)
    with pytest.raises(InputError, match=rf"plan: {suffix} files need {name}.* {version} is installed.*pip install"):
        require_library("plan", suffix)


@pytest.mark.parametrize(("suffix", "name"), [(".3dm", "rhino3dm"), (".ifc", "ifcopenshell")])
def test_the_cure_installs_what_the_cad_extra_does(monkeypatch, suffix, name):
    extra = tomllib.loads(PYPROJECT.read_text())["project"]["optional-dependencies"]["cad"]
    (requirement,) = (each for each in extra if each.startswith(name))
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError) as refusal:
        require_library("plan", suffix)
    assert str(refusal.value).endswith(f'pip install --prefer-binary "{requirement}"')
