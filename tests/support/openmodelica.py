"""Simulates an exported model in OpenModelica."""

import csv
import subprocess

import numpy as np

from fesgen.codegen.exports.modelica import identifier
from support.tools import require


def simulated(folder, duration, intervals, values=None, inputs=None, tolerance=1e-12, optimised=False):
    """Of the model `fes` in that folder: each variable by its path, at evenly spaced times."""
    changes = [f"{identifier(name)} = {value!r}" for name, value in (values or {}).items()]
    changes += [f"{identifier(name)}(start = {value!r})" for name, value in (inputs or {}).items()]  # it holds those
    (folder / "run.mos").write_text(f"""
        setCompiler("gcc"); setCXXCompiler("g++"); setLinker("gcc");
        loadFile("fes.mo");
        loadString("model Run extends fes({", ".join(changes)}); end Run;");
        simulate(Run, stopTime={duration}, numberOfIntervals={intervals}, tolerance={tolerance}, outputFormat="csv",
                 cflags="-O{2 * optimised}", simflags="-noEventEmit");
        getErrorString();
    """)
    said = subprocess.run([require("omc"), "run.mos"], cwd=folder, capture_output=True, text=True, timeout=300).stdout
    assert "The simulation finished successfully" in said, said[-3000:]
    return read_result(folder, duration, intervals)


def read_result(folder, duration, intervals):
    with (folder / "Run_res.csv").open() as file:
        names, *rows = csv.reader(file)
    values = np.array(rows, dtype=float)
    nearest = np.abs(values[:, :1] - np.linspace(0, duration, intervals + 1)).argmin(axis=0)
    return {name.replace("'", ""): column for name, column in zip(names, values[nearest].T, strict=True)}


def checked(folder):
    """What checkModel says of the model `fes`."""
    (folder / "check.mos").write_text('loadFile("fes.mo"); checkModel(fes); getErrorString();')
    return subprocess.run([require("omc"), "check.mos"], cwd=folder, capture_output=True, text=True, timeout=120).stdout
