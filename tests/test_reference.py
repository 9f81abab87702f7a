"""The generated pages, the tutorial's notebook, and the site. FESGEN_REFRESH=1 rewrites the first two."""

import dataclasses
import importlib
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import typing
from pathlib import Path

import nbclient
import nbformat
import pytest
from support.cli import run
from support.tools import ROOT

import fesgen
from fesgen.library.cycling import energy_account, rig_scores, summary
from fesgen.modeling import Output
from fesgen.modeling.node import parameters_of

DOCS = ROOT / "docs"
MODULES = {
    "fesgen": "Rides, simulation, fits and builds. [The first tutorial](tutorials/first-rider.md) uses them.",
    "fesgen.modeling": "What [components](components.md) and [controllers](controllers.md) are written with.",
    "fesgen.library": "The parts of the shipped models. Each parameter is a keyword argument of its class.",
    "fesgen.devices": "What [your own device](live.md#your-own-sensor-or-stimulator) is written with.",
}
# These are no classes or functions, so they cannot carry a docstring.
DESCRIBED = {
    "Expr": "The type of a CasADi scalar or a plain number, for annotations.",
    "Statements": "The type that a component's `equations` returns, for annotations.",
    "time": "The symbol for the time since the start of the run, in seconds.",
    "step_size": "The symbol for the length of the integration step, in seconds. Use it only in an `Update`.",
}


def assert_fresh(path, text):
    if os.environ.get("FESGEN_REFRESH") == "1":
        path.write_text(text, encoding="utf-8", newline="\n")
    assert path.read_text(encoding="utf-8") == text, "Run: FESGEN_REFRESH=1 pytest tests/test_reference.py"


def public(module_name):
    module = importlib.import_module(module_name)
    return {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}


def own_docstring(name, thing):
    text = DESCRIBED.get(name) or inspect.cleandoc(
        (vars(thing).get("__doc__") if inspect.isclass(thing) else thing.__doc__) or ""
    )
    return "" if text.startswith(f"{name}(") else text  # a dataclass makes one up


def call(name, function):
    """Without its annotations, which would bury the names."""
    arguments = [item.replace(annotation=item.empty) for item in inspect.signature(function).parameters.values()]
    arguments = [item for item in arguments if item.name not in ("self", "cls") and not item.name.startswith("_")]
    return name + str(inspect.Signature(arguments))


def entry(name, thing):
    parts = [f"### `{name}`"]
    is_called = inspect.isfunction(inspect.unwrap(thing)) or thing is fesgen.Pair
    if is_called and name not in DESCRIBED:
        parts.append(f"`{call(name, thing)}`")
    parts.append(own_docstring(name, thing))
    if not inspect.isclass(thing) or name in DESCRIBED:
        return parts
    if dataclasses.is_dataclass(thing) and thing is not fesgen.Pair:
        fields = [f"`{field.name}`" for field in dataclasses.fields(thing) if not field.name.startswith("_")]
        parts += [f"Its fields are {', '.join(fields)}."] if len(fields) > 1 else []
    if parameters := parameters_of(thing):
        parts.append(f"Its parameters are {', '.join(f'`{key}`' for key in parameters)}.")
    members = []
    for key, member in vars(thing).items():
        is_shown = thing.__module__.split(".")[1] != "library" or thing is fesgen.MotionModel
        if (
            is_shown
            and not key.startswith("_")
            and (inspect.isfunction(member) or isinstance(member, property))
            and member.__doc__
        ):
            shown = key if isinstance(member, property) else call(key, member)
            members.append(f"- `{shown}`: {' '.join(member.__doc__.split())}")
    return parts + ["\n".join(members)] * bool(members)


def test_the_api_page_is_fresh():
    parts = [
        "# Python API",
        "<!-- Generated from the docstrings by tests/test_reference.py. -->",
        "These names are public, and a program that uses them keeps working in later releases. So are the\n"
        "factors `DEG`, `RPM` and `TURN` of `fesgen.units`. Wherever a function takes a `ride`, that may be a `Ride`,\n"
        "a path or the name of a shipped ride.",
    ]
    for module, about in MODULES.items():
        parts += [
            f"## `{module}`",
            about,
            *(part for name, thing in public(module).items() for part in entry(name, thing)),
        ]
    assert_fresh(DOCS / "api.md", "\n\n".join(parts) + "\n")


@pytest.mark.parametrize("module", MODULES)
def test_each_public_name_has_a_docstring_of_its_own(module):
    assert [name for name, thing in public(module).items() if len(own_docstring(name, thing).split()) < 4] == []


def types_in(annotation):
    return {annotation} | {inner for argument in typing.get_args(annotation) for inner in types_in(argument)}


def test_every_type_that_a_public_function_returns_is_public():
    exported = [thing for module in MODULES for thing in public(module).values()]
    returned = set()
    for thing in public("fesgen").values():
        if dataclasses.is_dataclass(thing):
            annotations = [field.type for field in dataclasses.fields(thing) if not field.name.startswith("_")]
        else:
            annotations = [] if inspect.isclass(thing) else [inspect.signature(thing).return_annotation]
        returned |= {kind for annotation in annotations for kind in types_in(annotation) if inspect.isclass(kind)}
    own = {kind for kind in returned if kind.__module__.startswith("fesgen")}
    # A model's variables are typed by the base of Variable, Input and the others, and those are public.
    hidden = [kind.__name__ for kind in own if not any(kind is thing for thing in exported)]
    assert fesgen.Build in own and hidden == ["Declaration"]


def test_the_header_page_is_fresh():
    header = (ROOT / "generated" / "include" / "fes.h").read_text(encoding="utf-8")
    about = (
        "This is `generated/include/fes.h`, the interface of the standard ride's controller. [Firmware](firmware.md)\n"
        "shows how to call it. A ride with a motor, learning or a law of your own gets further fields, which its own\n"
        "header describes."
    )
    made = "<!-- Generated by tests/test_reference.py. -->"
    assert_fresh(DOCS / "c-header.md", f"# C header\n\n{made}\n\n{about}\n\n```h\n{header}```\n")


def notebook_of(page):
    """Its Python blocks are the cells. The pictures are left out, since the cells draw them."""
    cells = []
    for number, part in enumerate(
        re.split(r"^```python\n(.*?)^```\n", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    ):
        source = part.strip() if number % 2 else re.sub(r"^!\[.*\n+", "", part, flags=re.M).strip()
        kind = (
            {"cell_type": "code", "execution_count": None, "outputs": []} if number % 2 else {"cell_type": "markdown"}
        )
        cells += [kind | {"id": f"cell-{number}", "metadata": {}, "source": source.splitlines(keepends=True)}] * bool(
            source
        )
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


@pytest.mark.thorough
def test_the_notebook_is_its_tutorial_and_its_pictures_appear_by_themselves(tmp_path):
    path = DOCS / "tutorials" / "first-rider.ipynb"
    assert_fresh(path, json.dumps(notebook_of(path.with_suffix(".md")), indent=1, ensure_ascii=False) + "\n")
    nbformat.validate(notebook := nbformat.read(path, 4))
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    ride, table, sweep = (output.data for output in outputs if "data" in output)
    assert "data:image/png;base64" in ride["text/html"] and "Cadence error" in ride["text/plain"]
    assert "cadence_rpm" in table["text/html"] and "image/png" in sweep
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []


def assert_part_fresh(path, name, text):
    start = f"<!-- {name}: generated by tests/test_reference.py -->"
    before, rest = path.read_text(encoding="utf-8").split(start)
    assert_fresh(path, f"{before}{start}\n\n{text}\n\n{rest[rest.index('<!-- end of') :]}")


def test_the_commands_are_fresh(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    names = re.findall(r"^  (\w+) ", run("--help").stdout.partition("Commands:")[2], re.MULTILINE)
    parts = [f"### `{name}`\n\n```text\n{run(name, '--help').stdout.strip()}\n```" for name in names]
    assert "simulate" in names
    assert_part_fresh(DOCS / "commands.md", "commands", "\n\n".join(parts))


def test_the_figures_of_the_summary_are_fresh():
    cards = [summary.Scorecard, summary.FatigueScorecard, *vars(rig_scores).values(), energy_account.EnergyAccount]
    declared = {key: item for card in cards if inspect.isclass(card) for key, item in vars(card).items()}
    rows = [f"| `{key}` | {item.doc} |" for key, item in declared.items() if isinstance(item, Output)]
    assert_part_fresh(DOCS / "results.md", "figures", "\n".join(["| Key | Meaning |", "|---|---|", *rows]))


def test_the_site_builds_without_a_warning_and_has_every_page(tmp_path):
    shutil.copytree(DOCS, tmp_path / "docs")
    settings = Path(shutil.copy(ROOT / "mkdocs.yml", tmp_path)).read_text(encoding="utf-8")
    command = [sys.executable, "-m", "zensical", "build", "--strict"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "<table>" in (tmp_path / "site" / "index.html").read_text(encoding="utf-8")
    assert [page for page in DOCS.rglob("*.md") if page.relative_to(DOCS).as_posix() not in settings] == []
