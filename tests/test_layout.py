"""The shape of the package: one-way imports, a quick start, and a small public face."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import fpsolve
from tests.support import ROOT

LAYERS = [
    {"version"},
    {"core"},
    {"pde"},
    {"model"},
    {"growth"},
    {"population"},
    {"mixture"},
    {"risk"},
    {"fitting"},
    {"io"},
    {"reports"},
    {"api"},
    {"sweeps", "verification"},
    {"cli"},
    {"__init__", "__main__"},
]
POPULATION_FRONT = {f"fpsolve.population.{name}" for name in ("solver", "goal", "initiation")}
FORMULAS = tuple(f"fpsolve.model.{name}" for name in ("laws", "geometries", "criteria"))


def imports():
    """Each module of the package, with those that it imports anywhere in its text, even only for their types."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "fpsolve").rglob("*.py")}
    graph = {}
    for module, path in paths.items():
        used = graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                used |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)} & paths.keys()
            elif isinstance(node, ast.Import):
                used |= {alias.name for alias in node.names} & paths.keys()
    return graph


def room(module):
    return module.split(".")[1]


def test_imports_run_one_way():
    level = {name: index for index, names in enumerate(LAYERS) for name in names}
    for module, used in imports().items():
        assert not [other for other in used if level[room(other)] > level[room(module)]], module


def test_imports_make_no_circle():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_only_the_population_engine_knows_its_samples_and_cells():
    for module, used in imports().items():
        inner = {other for other in used if room(other) == "population"} - POPULATION_FRONT
        assert room(module) == "population" or not inner, module


def test_the_population_engine_knows_no_law_geometry_or_criterion():
    for module, used in imports().items():
        formulas = [other for other in used if other.startswith(FORMULAS)]
        assert room(module) != "population" or not formulas, module


def test_help_imports_no_numerical_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "fpsolve", "run", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "h5py", "findiff", "matplotlib"}


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in set(fpsolve.__all__) - {"__version__"}:
        assert getattr(fpsolve, name).__doc__
        assert name in manual
