import ast
import collections
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT

import dsmsim
from dsmsim.objectives.catalogue import OBJECTIVES

# Imports point down this list. Places in one row do not import each other.
ROWS = [
    "cli",
    "paper reports",
    "sweeps",
    "optimum stability_analysis",
    "engines",
    "cluster",
    "simulation",
    "final_steps",
    "observer",
    "planning storage",
    "routine result",
    "objectives events",
    "plugins drawing",
    "coordinator agents",
    "scenarios messaging",
    "flag monitor random_streams version",
]
# These import by name, but only users' plug-ins and Ray's private modules.
MAY_LOOK_UP = ("plugins.user_code", "cluster.private")
DEPTH = {place: depth for depth, row in enumerate(ROWS) for place in row.split()}
FOLDERS = sorted(path.parent for path in ROOT.glob("[a-z]*/**/__init__.py"))
FILES = [path for folder in FOLDERS for path in folder.glob("*.py") if path.stem != "__init__"]


def dotted(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def place_of(module):
    (place,) = (place for place in DEPTH if f"{module}.".startswith(f"{place}."))
    return place


def imports_of(path):
    """The project's modules that a file imports, and the names of other packages."""
    own, foreign = set(), set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            foreign |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            foreign.add(node.module.split(".")[0])
        elif isinstance(node, ast.ImportFrom):
            base = [*dotted(path).split(".")[: -node.level], *filter(None, [node.module])]
            own |= {".".join([*base, alias.name]) for alias in node.names}
    return own, foreign


def hides_an_import(source):
    """Whether it names a way to import by a string."""
    nodes = list(ast.walk(ast.parse(source)))
    names = {getattr(node, key, None) for node in nodes for key in ("id", "attr", "name")}
    return bool(names & {"import_module", "__import__", "exec", "eval"})


def test_an_import_in_a_string_is_seen():
    assert hides_an_import("from importlib import import_module as load\nload('..studies')")
    assert hides_an_import("__import__('dsmsim.studies')")
    assert not hides_an_import("from ..studies import region")


def test_the_rooms_of_a_folder_keep_their_order():
    for lower, upper in [
        ("scenarios.cable", "scenarios.files"),
        ("scenarios.files", "scenarios.loading"),
        ("agents.methods", "agents.role"),
    ]:
        imported = [imports_of(path)[0] for path in FILES if dotted(path).startswith(lower)]
        assert imported
        assert [name for names in imported for name in names if name.startswith(upper)] == []


def test_no_folder_is_crowded():
    assert [folder for folder in FOLDERS if len(list(folder.glob("*.py"))) > 14] == []


def test_no_two_files_share_a_name():
    names = collections.Counter(path.stem for path in [*FILES, *ROOT.glob("*.py")])
    assert [name for name, count in names.items() if count > 1] == []


def test_only_its_own_file_and_the_table_name_an_objectives_class():
    classes = {kind.__name__ for kind in OBJECTIVES.values()}
    naming = {
        dotted(path)
        for path in FILES
        for name in imports_of(path)[0]
        if name.rpartition(".")[2] in classes
    }
    assert naming == {"objectives.catalogue"}


def test_no_two_classes_share_a_name():
    nodes = [node for path in FILES for node in ast.parse(path.read_text(encoding="utf-8")).body]
    names = collections.Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("path", FILES, ids=dotted)
def test_imports_point_down_and_only_the_cluster_folder_imports_ray(path):
    here, (own, foreign) = place_of(dotted(path)), imports_of(path)
    others = set(map(place_of, own)) - {here}
    assert {place for place in others if DEPTH[place] <= DEPTH[here]} == set()
    assert here != "agents" or others <= {"messaging", "flag"}
    assert "dsmsim" not in foreign or dotted(path) == "cluster.nodes"  # asks other nodes
    assert not hides_an_import(path.read_text(encoding="utf-8")) or dotted(path) in MAY_LOOK_UP
    assert "ray" not in foreign or here == "cluster"


def test_every_folder_is_packaged_and_mirrored_by_tests():
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
    names = {f"dsmsim.{dotted(folder)}" for folder in FOLDERS}
    assert set(tools["setuptools"]["packages"]) == names | {"dsmsim"}
    for folder in FOLDERS:
        assert list((ROOT / "tests" / folder.relative_to(ROOT)).rglob("test_*.py")), folder
        unpackaged = [path for path in folder.rglob("*.py") if path.parent not in FOLDERS]
        assert unpackaged == []


def test_a_lines_actor_imports_nothing_heavy(tmp_path):
    code = (
        "import sys, dsmsim.cluster.actors, dsmsim.cluster.free_run.free_lines\nprint(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).split()
    assert "dsmsim.agents.line" in loaded
    assert not {"scipy", "matplotlib", "h5py", "typer", "pydantic"} & set(loaded)


def test_every_public_name_exists():
    assert [getattr(dsmsim, name).__name__ for name in dsmsim.__all__] == dsmsim.__all__
