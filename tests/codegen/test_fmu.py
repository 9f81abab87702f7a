"""The FMUs, in FMPy."""

import re
import shlex
import shutil
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from support.c import STRICT, call
from support.equations import component
from support.fmi import Unit, coupled, error_and_dose
from support.mechanisms import SliderCrank
from support.problems import coulomb_oscillator
from support.riders import ridden, standard
from support.tools import require

import fesgen
from fesgen.modeling import Eq, Initial, Output, Parameter, der


def unpacked(path):
    return Path(fmpy.extract(str(path), str(path.with_suffix(""))))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return fesgen.build("standard", tmp_path_factory.mktemp("fmu"), target="fmu").files


@pytest.fixture(scope="module")
def rider(built):
    return unpacked(built[0])


@pytest.fixture(scope="module")
def controller(built):
    return unpacked(built[1])


def test_both_validate_and_carry_sources_but_not_the_standards_headers(built):
    assert [path.name for path in built] == ["fes_rider.fmu", "fes_controller.fmu"]
    for path in built:
        assert validate_fmu(str(path)) == []
        names = zipfile.ZipFile(path).namelist()
        assert f"sources/{path.stem}_fmi2.c" in names and not any("fmi2Functions" in name for name in names)


def test_the_sources_compile_without_a_warning_and_the_controller_is_the_firmwares(rider, controller, tmp_path):
    headers = Path(fmpy.__file__).parent / "c-code"
    for folder in (rider, controller):
        for compiler in ("gcc", "clang"):
            call(require(compiler), *STRICT, "-fsyntax-only", f"-I{headers}", *(folder / "sources").glob("*.c"))
    fesgen.build("standard", tmp_path, target="source")
    for name in ("fes.c", "fes_math.h", "fes_params.c"):
        assert (controller / "sources" / name).read_bytes() == (tmp_path / "src" / name).read_bytes()


def test_variables_have_descriptions_and_units_that_convert(rider):
    description = fmpy.read_model_description(str(rider))
    variables = {item.name: item for item in description.modelVariables}
    units = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
    assert all(item.description for item in variables.values()) and variables["cadence_rpm"].unit == "rpm"
    assert (units["rpm"].rad, units["rpm"].s, units["rpm"].factor) == (1, -1, pytest.approx(np.pi / 30))
    damping = units[variables["cycle.damping"].unit]
    assert (damping.kg, damping.m, damping.s, damping.rad) == (1, 2, -1, -1)
    assert "controller.ks" not in variables and "rider.height" not in variables  # they would have no effect


@pytest.mark.parametrize("together", [False, True])
def test_coupled_they_ride_the_standard_ride(rider, controller, together):
    summary = ridden(duration=60).summary
    found = error_and_dose(coupled(Unit(rider), Unit(controller), 60, together=together))
    assert found == pytest.approx((summary["cadence_error_rms_rpm"], summary["stimulation_dose"]), rel=0.02)


def test_parameters_act_as_the_rides_keys_do_and_instances_are_independent(rider, controller):
    values = {"cycle.load": 3, "simulation.start_angle_deg": 40, "rider.left_quadriceps.delay": 0.6}
    plain, changed = (Unit(rider), Unit(controller)), (Unit(rider, values), Unit(controller, {"law.ks": -0.3}))
    logs = [coupled(*units, 4) for units in (changed, plain)]
    for log, changes in zip(logs, (values | {"controller.ks": -0.3}, {}), strict=True):
        expected = fesgen.simulate(
            standard(changes | {"simulation.precision": "single", "simulation.approximate": False}, 4)
        )
        assert log["crank_angle_deg"] == pytest.approx(expected["crank_angle_deg"][1:], abs=1e-9)


def test_pulse_widths_alone_drive_the_rider_and_show_as_stimulation(rider):
    unit = Unit(rider, {"right_quadriceps_pulse_width_us": 300})
    for step in range(30):
        unit.slave.doStep(step / 30, 1 / 30)  # no multiple of the integration step
    found = unit.get(["crank_angle_deg", "right_quadriceps_stimulation"])
    assert found["crank_angle_deg"] > 20 and found["right_quadriceps_stimulation"] == pytest.approx(0.5)


def test_a_controller_that_is_not_enabled_or_gets_nan_gives_no_pulses(controller):
    for values, fault in (({}, 1), ({"enable": 1, "encoder_count": np.nan}, 2)):
        unit = Unit(controller, values | {"target_cadence_rpm": 50})
        unit.slave.doStep(0, 2)
        assert unit.get(["faults", "right_quadriceps_pulse_width_us"]) == {
            "faults": fault,
            "right_quadriceps_pulse_width_us": 0,
        }


def test_a_bad_parameter_in_a_ride_stops_the_pulses_and_is_named(controller, capfd):
    unit = Unit(controller, {"enable": 1, "target_cadence_rpm": 50})
    unit.slave.doStep(0, 2)
    assert unit.get(["right_quadriceps_pulse_width_us"])["right_quadriceps_pulse_width_us"] > 0
    unit.set({"right_quadriceps.max_pulse_width_us": 9999})
    with pytest.raises(FMICallException):
        unit.slave.doStep(2, 0.01)
    assert not any(unit.get(unit.outputs).values()) and "right_quadriceps.max_pulse_width_us" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"cycle.load": -1}, "cycle.load must be"),
        ({"cadence_rpm": 1}, "cannot be set"),
        ({"cycle.crank_x": 1.5}, "assembled"),
    ],
)
def test_the_rider_refuses_what_cannot_be(rider, capfd, values, words):
    with pytest.raises(FMICallException):
        Unit(rider, values)
    assert words in capfd.readouterr().out


def test_a_component_with_an_iteration_is_exported_alone(tmp_path):
    toy = SliderCrank()
    toy.travel = toy.declare("travel", Output(unit="m", doc="of the piston"))
    toy.equations = lambda: [*SliderCrank.equations(toy), Eq(toy.travel, toy.guide.travel)]
    (path,) = fesgen.build(toy, tmp_path, target="fmu").files
    found = fmpy.simulate_fmu(str(path), stop_time=1, output_interval=0.01)
    assert found["travel"] == pytest.approx(
        fesgen.integrate(fesgen.compile_model(toy), 1, record_interval=0.01)["travel"]
    )
    exposed = Unit(unpacked(path)).references
    assert "piston.mass" in exposed and "rod.along" not in exposed  # the assembled start rests on the rod's length


def test_friction_sticks_in_an_fmu_too(tmp_path):
    toy = coulomb_oscillator()
    toy.angle = toy.declare("angle", Output(unit="rad", doc="of the mass"))
    own = type(toy).equations
    type(toy).equations = lambda m: [*own(m), Eq(m.angle, m.mass.shaft.phi)]
    fesgen.build(toy, tmp_path, target="fmu")
    log = fmpy.simulate_fmu(str(tmp_path / "fes_rider.fmu"), stop_time=20, output_interval=1)
    assert log["angle"][-1] == pytest.approx(-0.05, abs=1e-3) and np.ptp(log["angle"][-3:]) < 1e-9


def test_a_step_that_was_too_long_is_reported_at_the_end(tmp_path, capfd):
    members = {"rate": Parameter(1, unit="1/s", doc="of the decay"), "y": Output(unit="1", doc="it")}
    toy = component("", lambda m: [Eq(der(m.y), -m.rate * m.y), Initial(m.y, 1)], **members)
    folder = unpacked(fesgen.build(toy, tmp_path, target="fmu").files[0])
    for rate, is_reported in ((10, False), (2500, True)):
        unit = Unit(folder, {"rate": rate})
        unit.slave.doStep(0, 1)
        unit.slave.terminate()
        assert ("too long: y is off" in capfd.readouterr().out) == is_reported


def test_without_the_extra_it_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(fesgen.FesgenError, match=r"fesgen\[fmi\]"):
        fesgen.build("knee", tmp_path, target="fmu")


def test_every_category_that_is_logged_is_declared(rider, controller):
    for folder in (rider, controller):
        (source,) = (folder / "sources").glob("*_fmi2.c")
        declared = {category.name for category in fmpy.read_model_description(str(folder)).logCategories}
        assert declared == set(re.findall(r'"(log[A-Z]\w+)"', source.read_text())) != set()


def test_the_sources_of_both_link_into_one_program_unless_the_prefix_is_turned_off(rider, controller, tmp_path):
    # FMPy's header ignores the prefix, and the standard's pastes it on.
    headers = Path(shutil.copytree(Path(fmpy.__file__).parent / "c-code", tmp_path / "headers"))
    plain = "#define fmi2FullName(name) name"
    pasting = "#define GLUE(a, b) a##b\n#define JOIN(a, b) GLUE(a, b)\n"
    pasting += "#define fmi2FullName(name) JOIN(FMI2_FUNCTION_PREFIX, name)"
    header = headers / "fmi2Functions.h"
    header.write_text(
        header.read_text().replace(plain, f"#ifdef FMI2_FUNCTION_PREFIX\n{pasting}\n#else\n{plain}\n#endif")
    )

    def exported(*folders, flags=()):
        sources = [path for folder in folders for path in (folder / "sources").glob("*.c")]
        call(require("gcc"), "-shared", "-fPIC", f"-I{headers}", *flags, *sources, "-o", tmp_path / "all.so", "-lm")
        return set(call(require("nm"), "-D", tmp_path / "all.so").split())

    assert {"fes_rider_fmi2DoStep", "fes_controller_fmi2DoStep"} <= exported(rider, controller)
    assert "fmi2DoStep" in exported(controller, flags=["-DFMI2_OVERRIDE_FUNCTION_PREFIX"])


@pytest.mark.parametrize(("architecture", "folder"), [("x86_64", "linux64"), ("aarch64", "aarch64-linux")])
def test_the_binarys_folder_is_the_one_that_the_standard_names(architecture, folder, tmp_path, monkeypatch):
    found = {"platform": "linux64", "architecture": architecture, "platform_tuple": f"{architecture}-linux"}
    for name, value in found.items():
        monkeypatch.setattr(fmpy, name, value)
    toy = component("", lambda m: [Eq(der(m.y), 1)], y=Output(unit="s", doc="it"))
    names = zipfile.ZipFile(fesgen.build(toy, tmp_path, target="fmu").files[0]).namelist()
    assert [name.split("/")[1] for name in names if name.startswith("binaries/")] == [folder]


@pytest.mark.thorough
@pytest.mark.parametrize("target", ["fmu", "host"])
def test_what_zig_builds_for_the_user_needs_no_more_than_the_first_x86_64(target, tmp_path, monkeypatch):
    pytest.importorskip("ziglang")
    monkeypatch.setenv("CC", shlex.join([sys.executable, "-m", "ziglang", "cc"]))
    for path in fesgen.build("knee", tmp_path, target=target).files:
        if path.suffix == ".fmu":
            unpacked(path)
    libraries = list(tmp_path.rglob("*.so"))
    assert libraries
    for library in libraries:
        assert not re.findall(r"\t(v\w+[sp]d|round[sp]d) ", call(require("objdump"), "-d", library))  # AVX, SSE4
