"""The commands. Each is a function in a module of its own that returns a `Report`."""

from collections.abc import Callable

from fesgen.cli import (
    build,
    calibrate,
    compare,
    identify,
    init,
    inspect,
    plot,
    replay,
    ride,
    simulate,
    stability,
    sweep,
    tune,
)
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
    replay.replay,
    calibrate.calibrate,
    ride.ride,
]
