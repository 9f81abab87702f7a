"""The `fesgen` command. A command is a function in a module of its own that returns a `Report`."""

import sys
from collections.abc import Callable

from fesgen.cli import build, calibrate, compare, identify, init, inspect, plot, ride, simulate, stability, sweep, tune
from fesgen.cli.dispatch import dispatch
from fesgen.cli.report import Report

COMMANDS: list[Callable[..., Report]] = [
    init.init,
    inspect.inspect,
    build.build,
    simulate.simulate,
    plot.plot,
    stability.stability,
    compare.compare,
    sweep.sweep,
    tune.tune,
    identify.identify,
    calibrate.calibrate,
    ride.ride,
]


def main() -> None:
    sys.exit(dispatch(COMMANDS, sys.argv[1:]))
