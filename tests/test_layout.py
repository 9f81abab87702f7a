"""What import-linter cannot see of the layout."""

import ast
import importlib
import subprocess
import sys
from collections import defaultdict

import pytest
from support.tools import ROOT

import fesgen
from fesgen.codegen.cache import own_source_files

PACKAGE = ROOT / "fesgen"
PUBLIC = {"fesgen", "fesgen.library", "fesgen.modeling", "fesgen.devices"}
PUBLIC_ELSEWHERE = {"_replace", "_asdict", "_fields", "_exit", "_repr_png_"}  # of named tuples, os and Jupyter


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, kind)]


def test_no_package_reads_anothers_private_attributes():
    own, read = defaultdict(set), defaultdict(set)
    for path in PACKAGE.rglob("*.py"):
        room = path.relative_to(PACKAGE).parts[0]
        own[room] |= {node.name for node in nodes(path, ast.FunctionDef)} | {node.id for node in nodes(path, ast.Name)}
        for node in nodes(path, ast.Attribute):
            if node.attr.startswith("_") and not node.attr.startswith("__"):
                is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
                (own if is_own and isinstance(node.ctx, ast.Store) else read)[room].add(node.attr)
    assert read["runtime"]
    assert [(room, name) for room, names in read.items() for name in names - own[room] - PUBLIC_ELSEWHERE] == []


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.py")), ids=lambda path: path.name)
def test_a_shipped_model_imports_public_names_only(path):
    for node in nodes(path, ast.ImportFrom):
        if node.module.startswith("fesgen") and node.module != "fesgen.units":
            assert node.module in PUBLIC
            assert {name.name for name in node.names} <= set(importlib.import_module(node.module).__all__)


def test_a_copy_of_the_standard_model_rides_the_same_ride(tmp_path):
    (tmp_path / "mine.py").write_text((ROOT / "models" / "standard.py").read_text(encoding="utf-8"), encoding="utf-8")
    ride = fesgen.load("standard").with_values({"simulation.duration": 25, "simulation.step": 0.005})
    copy = fesgen.simulate(ride.with_values({"model": tmp_path / "mine.py"}))
    assert copy.summary == fesgen.simulate(ride).summary and copy.notes == ()


def test_the_engine_loads_nothing_of_cycling():
    program = "import sys, fesgen; fesgen.integrate, fesgen.Pair; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True)
    rooms = {name.split(".")[1] for name in loaded.stdout.split() if name.startswith("fesgen.")}
    assert "engine" in rooms and rooms.isdisjoint({"library", "ride", "runtime", "advice", "anatomy"})


def test_the_cache_is_keyed_on_every_file_that_shapes_a_simulator():
    keyed = set(own_source_files())
    for room in ("modeling", "compiler", "codegen", "engine"):
        assert set((PACKAGE / room).rglob("*.py")) <= keyed
    assert ROOT / "templates" / "simulator" / "sim_control.c.j2" in keyed
