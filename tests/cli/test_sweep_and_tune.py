"""`fesgen sweep` and `fesgen tune`."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest
from support.cli import run, sets

import fesgen

SHORT = ("paper", *sets({"simulation.duration": 2, "simulation.settle": 1}))
# The command, with a progress bar that says on standard output when the first riders are done.
ANNOUNCING = """
import contextlib, importlib, signal, sys
from fesgen.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
bar = contextlib.nullcontext(lambda share: print(share, flush=True))
importlib.import_module("fesgen.cli.sweep").progress_bar = lambda label: bar
sys.exit(main())
"""


def rows():
    return list(csv.DictReader(Path("out/sweep.csv").read_text().splitlines()))


def test_a_grid_is_written_in_order_with_its_failures():
    done = run("sweep", *SHORT, "--vary", "cycle.load=0:1:3", "--vary", "controller.ks=1,3000", "--json").succeeded()
    assert (done.json["runs"], done.json["failed"]) == (6, 3)
    found = [(float(row["cycle.load"]), bool(row["failure"]), row["mean_power_w"] == "") for row in rows()]
    assert found == [(load, failed, failed) for load in (0, 0.5, 1) for failed in (False, True)]
    assert run("sweep", *SHORT, "--vary", "controller.ks=3000").code == 1


@pytest.mark.parametrize(
    "values", ["", "1,,2", "nan", "1:2", "1:2:1", "1:2:2.5", "-1e308:1e308:3", "uniform:2:1", "normal:1:0", "beta:1:2"]
)
def test_unreadable_values_are_refused(values):
    run("sweep", "--vary", f"cycle.load={values}").refused("Cannot read --vary", "START:STOP:COUNT")


def test_huge_counts_are_refused():
    run("sweep", "--vary", f"cycle.load=0:1:{10**12}").refused("limit is 1,000,000")
    run("sweep", "--vary", "cycle.load=uniform:0:1", "--samples", 10**30).refused("limit is 1,000,000")


@pytest.mark.parametrize(
    "data",
    [
        b"cycle.load,controller.ks,\n0.5,2,\n\n1.25,3,\n",
        b"My riders\ncycle.load,controller.ks\n0.5,2\n1.25,3\n",
        b"sep=;\r\ncycle.load;controller.ks\r\n0,5;2\r\n1,25;3\r\n",
        "\ncycle.load\tcontroller.ks\n0.5\t2\n1.25\t3".encode("utf-16"),
    ],
)
def test_a_table_is_read_as_spreadsheets_save_it(data):
    Path("t.csv").write_bytes(data)
    run("sweep", *SHORT, "--table", "t.csv").succeeded()
    assert [(row["cycle.load"], row["controller.ks"]) for row in rows()] == [("0.5", "2.0"), ("1.25", "3.0")]


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("cycle.lod,Participant\n1,A", "Did you mean cycle.load"),
        ("cycle.load,ridr.mass\n1,70", "Did you mean rider.mass"),
        ("cycle.load,rider.mass (kg)\n1,70", "Did you mean rider.mass"),
        ("cycle.load,failure\n1,A", "name of one of the results"),
        ("Who,cycle.load\nA,1\nB,2\nTotal:,3", "row 4: 'Total:' looks like a sum"),
        ("cycle.load\n1,000", "thousands"),
        ("cycle.load\n1\nn/a", "row 3, cycle.load"),
        ("cycle.load,\n1,5", "no key above"),
        ("cycle.load;controller.ks\n0,5;1.000", "thousands"),
        ("cycle.load,cycle.load\n1,2", "each key once"),
        ("", "needs a header"),
    ],
)
def test_a_doubtful_table_is_refused(text, phrase):
    Path("t.csv").write_text(text)
    run("sweep", "--table", "t.csv").refused(phrase)


def test_a_tables_other_columns_go_along_as_text():
    Path("t.csv").write_text('Participant;cycle.load;No.;=note\n007;0,5;1,5;"=1+1"\n#2;1,25;;a,b\n')
    done = run("sweep", *SHORT, "--table", "t.csv", "--vary", "controller.ks=1,2").succeeded()
    found = [(row["Participant"], row["cycle.load"], row["No."], row["'=note"]) for row in rows()]
    assert found == [("007", "0.5", "1,5", "'=1+1"), ("#2", "1.25", "", "a,b")] * 2
    assert "go along as text: Participant, No., =note" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_finished_rows():
    import signal

    command = [sys.executable, "-c", ANNOUNCING, "sweep", "paper", "--vary", "cycle.load=0:1:200000", "--workers", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and f"Kept {len(rows()):,} finished runs" in errors
    assert rows() and all(row["mean_power_w"] for row in rows())


def test_tune_keeps_comments_and_never_overwrites():
    text = '# Tuesday\nmodel = "paper"\n[simulation]\nduration = 2\nsettle = 1\n[controller]\nks = 0.1 # a guess\n'
    Path("mine.toml").write_text(text)
    changes = run("tune", "mine.toml", "--generations", 1, "--json").succeeded().json["changes"]
    tuned = Path("tuned.toml").read_text()
    assert "# Tuesday" in tuned and "# a guess" in tuned
    assert fesgen.load("tuned.toml")["controller.ks"] == changes["controller.ks"] != 0.1
    for name in ("tuned.toml", "mine.toml"):
        run("tune", "mine.toml", "-o", name).refused(name)
    assert (Path("mine.toml").read_text(), Path("tuned.toml").read_text()) == (text, tuned)
