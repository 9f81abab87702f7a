"""The public problems in fesgen and, exported, in OpenModelica: for docs/validation.md.

An error is the largest at 101 even times, over the variable's largest size. Both tools are timed at the loosest
tolerance that brings them within GOAL of fesgen's finest run, without compiling, starting or writing results.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
from against_modelica import solver_seconds
from measure import seconds
from support.openmodelica import read_result, simulated
from support.problems import PROBLEMS

import fesgen
from fesgen.engine.session import Session

INTERVALS, GOAL, FINEST = 100, 1e-5, 1e-12
TOLERANCES = 10.0 ** -np.arange(4, 13)


def error(run, reference, names):
    return max(abs(run[name] - reference[name]).max() / abs(reference[name]).max() for name in names)


def loosest(error_at):
    return next((tolerance for tolerance in TOLERANCES if error_at(tolerance) < GOAL), FINEST)


def stepping_seconds(work):
    finish, times = Session.finish, []

    def timed(*arguments):
        counts = []
        times.append(seconds(lambda: counts.append(finish(*arguments)), 1))
        return counts[0]

    with patch.object(Session, "finish", timed):
        for _ in range(7):
            work()
    return min(times)


def compare(name, problem, folder):
    model = fesgen.compile_model(problem.make())

    def own(tolerance):
        step = problem.duration / INTERVALS
        return fesgen.integrate(model, problem.duration, step=step, tolerance=tolerance, record=problem.names)

    def their_error(tolerance):
        solver_seconds(folder, tolerance)
        return error(read_result(folder, problem.duration, INTERVALS), reference, problem.names)

    reference = own(FINEST)
    fesgen.build(problem.make(), folder, target="modelica")
    has_delay = "delay(" in (folder / "fes.mo").read_text()  # which it interpolates linearly between its outputs
    simulated(folder, problem.duration, INTERVALS * (20 if has_delay else 1), tolerance=1e-6, optimised=True)
    agreement = min(their_error(tolerance) for tolerance in TOLERANCES[-3:])
    own_tolerance = loosest(lambda tolerance: error(own(tolerance), reference, problem.names))
    their_tolerance = loosest(their_error)
    own_time = stepping_seconds(lambda: own(own_tolerance))
    their_time = min(solver_seconds(folder, their_tolerance) for _ in range(7))
    errors = f"{error(own(own_tolerance), reference, problem.names):.0e}, {their_error(their_tolerance):.0e}"
    cells = name, problem.source, f"{agreement:.0e}", errors, f"{1e3 * own_time:.2f}", f"{their_time / own_time:.1f}"
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The units do not fit")  # the problems are written in bare numbers
    print("| Problem | From | Agreement | Errors when timed | fesgen, ms | OpenModelica, times as long |")
    for name in sys.argv[1:] or PROBLEMS:
        with tempfile.TemporaryDirectory() as scratch:
            compare(name, PROBLEMS[name], Path(scratch))
