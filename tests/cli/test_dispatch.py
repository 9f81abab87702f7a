import io
import math
import subprocess
import sys
from contextlib import redirect_stderr

import numpy as np
import pytest
from support.cli import run, run_process

import fesgen
from fesgen.cli import progress
from fesgen.cli.commands import COMMANDS
from fesgen.cli.report import Report
from fesgen.figures.style import png


@pytest.mark.parametrize("name", [command.__name__ for command in COMMANDS])
def test_every_command_has_help(name):
    assert name in run().succeeded().stdout
    assert "--json" in run(name, "--help").succeeded().stdout


def test_version():
    assert run("--version").succeeded().stdout == f"fesgen {fesgen.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["simulat"], "simulate"),
        (["simulate", "--nope"], "--nope"),
        (["init"], "FILE"),
        (["inspect", "papr"], "paper?"),
    ],
)
def test_a_wrong_argument_is_json_too(arguments, phrase):
    assert phrase in run(*arguments, "--json").refused(phrase).json["error"]


def test_json_is_strict_and_alone():
    def noisy() -> Report:
        print("from a user's model")
        return Report({"values": np.array([1.5, math.nan, math.inf]), "notes": ["a note"]}, ["for people"], "it fell")

    outcome = run("noisy", "--json", commands=[noisy])
    assert (outcome.code, outcome.json) == (1, {"values": [1.5, None, None], "notes": ["a note"]})
    assert outcome.stderr == "from a user's model\nNote: a note\nFailed: it fell\n"


def test_ctrl_c():
    def slow() -> Report:
        raise KeyboardInterrupt

    outcome = run("slow", "--json", commands=[slow])
    assert (outcome.code, outcome.json) == (130, {"error": "Interrupted."})


def test_users_text_cannot_steer_the_terminal():
    assert "\x1b" not in run("inspect", "\x1b[2J").refused("\\x1b[2J").stderr


def test_a_terminal_that_lacks_a_letter_still_gets_the_message():
    run_process("inspect", "α.toml", env={"PYTHONIOENCODING": "ascii"}).refused("no ride \\u03b1.toml")


@pytest.mark.parametrize(("terminal", "patience", "shown"), [(True, 0, True), (True, 999, False), (False, 0, False)])
def test_the_progress_bar_is_for_long_runs_on_a_terminal(monkeypatch, terminal, patience, shown):
    monkeypatch.setattr(progress, "PATIENCE", patience)
    monkeypatch.setenv("TERM", "xterm")
    with redirect_stderr(io.StringIO()) as stream:
        monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
        with progress.progress_bar("Simulating") as advance:
            advance(0.25)
    assert ("25%" in stream.getvalue()) == shown


@pytest.mark.thorough
@pytest.mark.parametrize("sabotage", ["", "painter._serve = lambda *pipes: None"], ids=["sound", "dead"])
def test_the_figure_is_the_same_whether_or_not_a_second_process_draws_it(tmp_path, sabotage):
    arguments = ["simulate", "--set", "simulation.duration=10", "-o"]
    code = f"from fesgen.cli import main, painter\n{sabotage}\nmain()"
    done = subprocess.run([sys.executable, "-c", code, *arguments, tmp_path / "a"], capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr
    result = fesgen.simulate(fesgen.load("standard").with_values({"simulation.duration": 10}))
    assert (tmp_path / "a" / "ride.png").read_bytes() == png(result.plot())
