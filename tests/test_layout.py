"""The shape of the package: one-way imports, a quick start, and a small public face."""

import ast
import subprocess
import sys

import fpsolve
from tests.support import ROOT

LAYERS = [
    {"version"},
    {"core"},
    {"pde"},
    {"model"},
    {"growth"},
    {"population"},
    {"risk"},
    {"fitting"},
    {"io"},
    {"reports"},
    {"api"},
    {"sweeps", "verification"},
    {"cli"},
    {"__init__", "__main__"},
]


def test_imports_run_one_way():
    level = {name: index for index, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "fpsolve").rglob("*.py"):
        own = path.relative_to(ROOT / "fpsolve").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fpsolve"):
                for used in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert level[used] <= level[own], f"{path} imports {used}"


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
