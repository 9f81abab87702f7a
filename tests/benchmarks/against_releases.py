"""What a user waits for, against the same at earlier commits. Part of standard.py."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import seconds, show

ROOT = Path(__file__).resolve().parents[2]
RELEASE, UNAPPROXIMATED = "bb74cb1", "23110b4"
WARM = """
import fesgen, timeit
fesgen.simulate("standard")
print(min(timeit.repeat(lambda: fesgen.simulate("standard"), "import gc; gc.enable()", number=1, repeat=4)))
"""
TUNE = """
import fesgen, timeit
fesgen.sweep("standard", {"cycle.load": [1]})
print(timeit.timeit(lambda: fesgen.tune("standard"), "import gc; gc.enable()", number=1))
"""


def checked_out(commit, folder):
    (folder / commit).mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    subprocess.run(["tar", "-x"], cwd=folder / commit, input=archive, check=True)
    return folder / commit


def against_releases():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # With bytecode, as an installed package has it.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}

        def python(source, *arguments, cache="cache"):
            own = environment | {"PYTHONPATH": str(source), "FESGEN_CACHE": str(folder / cache)}
            done = subprocess.run([sys.executable, *arguments], cwd=source, env=own, stdout=subprocess.PIPE, check=True)
            return done.stdout

        def command(source, cache="cache"):
            arguments = ("-m", "fesgen", "simulate", "-o", folder / f"out of {source.name}")
            return seconds(lambda: python(source, *arguments, cache=cache), 1)

        def compare(label, old, measured, rounds):
            times = [(measured(old), measured(ROOT)) for _ in range(rounds)]
            then, now = map(min, zip(*times, strict=True))
            show(f"{label}: {now:.3g} s, and {then:.3g} s at {old.name}", then / now, "times as fast")

        release = checked_out(RELEASE, folder)
        compare("A warm simulate", release, lambda source: float(python(source, "-c", WARM)), 4)
        compare("The cached command", release, command, 12)
        show("The command with its first build", command(ROOT, "empty"), "s")
        compare("tune", checked_out(UNAPPROXIMATED, folder), lambda source: float(python(source, "-c", TUNE)), 1)
