"""What the first release promised still holds. reference/release1.json was written from that release."""

import importlib
import inspect
import json

import numpy as np
import pytest
from support.c import STRICT, numbers_from
from support.tools import ROOT

import fesgen
from fesgen.cli.commands import COMMANDS
from fesgen.cli.dispatch import _parser
from fesgen.logs.reading import read_log

RELEASED = json.loads((ROOT / "tests" / "reference" / "release1.json").read_text())
STORED = ROOT / "tests" / "ride"


def test_python_names_keep_their_arguments_in_order():
    for path, arguments in RELEASED["python"].items():
        module, _, name = path.rpartition(".")
        assert name in importlib.import_module(module).__all__
        if arguments:
            now = [each for each in inspect.signature(getattr(importlib.import_module(module), name)).parameters]
            assert [each for each in now if each in arguments] == arguments, path


def test_commands_keep_their_flags():
    commands = _parser(COMMANDS).commands
    for name, flags in RELEASED["flags"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}


@pytest.mark.parametrize("name", RELEASED["results"])
def test_a_result_keeps_its_columns_and_the_order_of_its_summary(name):
    result, released = (
        fesgen.simulate(fesgen.load(name).with_values({"simulation.duration": 1})),
        RELEASED["results"][name],
    )
    assert list(result.columns)[: len(released["columns"])] == released["columns"]
    assert list(result.summary)[: len(released["summary"])] == released["summary"]


def test_the_header_keeps_its_constants_and_fields(tmp_path):
    fields = [f"fes_default_params.{path}" for path in (*RELEASED["c_parameters"], "pattern[119][7]")]
    fields += [
        f"out.{name}" for name in ("faults", "estimated_cadence_rpm", "reference_cadence_rpm", "stored_error_deg")
    ]
    fields += ["out.effort", "out.pulse_width_us[7]", "out.command[7]"]
    shown = [*RELEASED["c_constants"], "in.time_us", "in.encoder_count", "in.target_cadence_rpm", "in.enable", *fields]
    lines = "".join(f'    printf("%g\\n", (double){item});\n' for item in shown)
    program = '#include <stdio.h>\n#include "fes.h"\nint main(void) {\n'
    program += (
        f"    const fes_input in = {{7, 8, 9, true}};\n    const fes_output out = {{0}};\n{lines}    return 0;\n}}\n"
    )
    expected = [*RELEASED["c_constants"].values(), 7, 8, 9, 1]
    assert numbers_from(program, tmp_path, ROOT / "generated", flags=STRICT)[: len(expected)] == expected


def test_a_stored_log_opens_whole_and_fits_its_stored_ride():
    log, ride = STORED / "format1_coast.csv", fesgen.load(STORED / "format1_coast.toml")
    stored, read = np.genfromtxt(log, delimiter=",", names=True), read_log(log).values
    assert read["time"] == pytest.approx(stored["time_s"]) and len(stored) == 251
    assert np.degrees(read["crank_angle"]) == pytest.approx(stored["crank_angle_deg"])
    estimates = fesgen.identify(log, ride.with_values({"cycle.inertia": 3, "cycle.load": 1})).estimates
    assert [estimates[key].value for key in ("cycle.inertia", "cycle.load")] == pytest.approx([4, 0.6], rel=0.01)


def test_the_stored_ride_still_gives_its_stored_log():
    stored = np.genfromtxt(STORED / "format1_coast.csv", delimiter=",", names=True)
    result = fesgen.simulate(STORED / "format1_coast.toml")
    for name in stored.dtype.names:
        assert result[name] == pytest.approx(stored[name], rel=1e-6, abs=1e-6), name
