import ast
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT

import dsmsim

CORE = {"scenarios", "messaging", "agents", "coordinator"}
MAY_IMPORT = {
    "scenarios": set(),
    "messaging": set(),
    "agents": {"messaging"},
    "coordinator": {"messaging", "scenarios"},
    "engines": CORE,
    "studies": CORE | {"engines"},
    "cli": CORE | {"engines", "studies"},
}


def imports_of(folder):
    """(dots, first name) of every import in the folder."""
    for path in (ROOT / folder).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((0, alias.name.split(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.level, (node.module or node.names[0].name).split(".")[0]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_down_and_only_engines_import_ray(folder):
    found = set(imports_of(folder))
    assert {name for dots, name in found if dots == 2} - {"__version__"} <= MAY_IMPORT[folder]
    assert (0, "dsmsim") not in found
    assert ((0, "ray") in found) == (folder == "engines")


def test_every_folder_is_packaged_and_type_checked():
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
    folders = {f"dsmsim.{path.parent.name}" for path in ROOT.glob("*/__init__.py")}
    assert folders == {f"dsmsim.{name}" for name in MAY_IMPORT}
    assert set(tools["setuptools"]["packages"]) == folders | {"dsmsim"}
    assert set(tools["mypy"]["packages"]) == folders


def test_a_lines_actor_imports_nothing_heavy(tmp_path):
    code = "import sys, dsmsim.engines.actors, dsmsim.engines.free_lines; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).split()
    assert "dsmsim.agents.line" in loaded
    assert not {"scipy", "matplotlib", "h5py", "typer", "dsmsim.scenarios.text"} & set(loaded)


def test_every_public_name_exists():
    assert [getattr(dsmsim, name).__name__ for name in dsmsim.__all__] == dsmsim.__all__
