"""docs/paper.md has a row for every equation of the paper, and each `path::name` on it exists."""

import ast
import re

import pytest
from support.tools import ROOT

TEXT = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
REFERENCES = sorted(set(re.findall(r"[^\s`]+::[^\s`]+", TEXT)))
EQUATIONS = 78


def definitions(node):
    """The classes, functions and assigned names directly inside a module or a class."""
    found = {}
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef):
            found[child.name] = child
        elif isinstance(child, ast.Assign):
            found |= {target.id: child for target in child.targets if isinstance(target, ast.Name)}
    return found


def exists(reference):
    path, _, name = reference.partition("::")
    if not (ROOT / path).is_file():
        return False
    node = ast.parse((ROOT / path).read_text(encoding="utf-8"))
    for part in name.split("."):
        node = definitions(node).get(part) if isinstance(node, ast.Module | ast.ClassDef) else None
    return node is not None


def test_every_name_on_the_page_exists():
    assert [reference for reference in REFERENCES if not exists(reference)] == []


def test_the_page_names_much_code_and_many_tests():
    assert sum(reference.startswith("fesgen/") for reference in REFERENCES) >= 20
    assert sum(bool(re.fullmatch(r"tests/.+::test_\w+", reference)) for reference in REFERENCES) >= 20


def test_every_equation_and_assumption_and_the_theorem_has_one_row():
    first_cells = " | ".join(re.findall(r"^\| ([^|]+) \|", TEXT, re.MULTILINE))
    spans = re.findall(r"\((\d+)\)(?: to \((\d+)\))?", first_cells)
    numbers = [number for first, last in spans for number in range(int(first), int(last or first) + 1)]
    assert sorted(numbers) == list(range(1, EQUATIONS + 1))
    assert re.findall(r"Assumption (\d)", first_cells) == ["1", "2", "3", "4"]
    assert first_cells.count("Theorem 1") == 1


@pytest.mark.parametrize(
    "reference",
    [
        "fesgen/gone.py::Rise",
        "fesgen/library/control/laws.py::Gone",
        "fesgen/library/control/laws.py::Rise.gone",
        "fesgen/library/control/laws.py::Block",  # imported there, not defined
    ],
)
def test_a_wrong_name_is_caught(reference):
    assert not exists(reference)
