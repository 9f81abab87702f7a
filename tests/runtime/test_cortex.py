"""The static library on emulated Cortex-M processors."""

import ctypes
import itertools
import json
import os
import select
import subprocess

import numpy as np
import pytest
from support.c import call
from support.cli import run
from support.tools import require

import fesgen
from fesgen.codegen import cortex
from fesgen.codegen.controller import ControllerCode
from fesgen.compiler.stepping import ELAPSED
from fesgen.engine.host_controller import Firmware
from fesgen.runtime.firmware import emulation
from fesgen.runtime.firmware.ride_facts import design_of
from fesgen.runtime.simulate import open_session
from fesgen.runtime.system import RideSystem

M4F = "cortex-m4f"
CONTROLLER = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_double, *[ctypes.POINTER(ctypes.c_double)] * 2)


def short(duration, **changes):
    return fesgen.load("standard").with_values({"simulation.duration": duration, "simulation.settle": 0} | changes)


def code_of(system):
    return ControllerCode(system.controller, "fes", "single", design_of(system))


@pytest.fixture(scope="module", autouse=True)
def tools():
    require("arm-none-eabi-gcc")
    require("qemu-system-arm")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("m4f")


@pytest.fixture(scope="module")
def built(folder):
    return fesgen.build("standard", folder, target=M4F, check=True)


@pytest.fixture(scope="module")
def archive(built, folder):
    return (folder / "libfes.a").read_bytes()


def test_the_budgets_hold(built):
    assert 0 < built.check["worst_step_instructions"] <= 1700
    assert 0 < built.check["stack_bytes"] <= 512
    assert built.sizes["params_bytes"] < built.sizes["flash_bytes"] <= 12_000
    assert 0 < built.sizes["state_bytes"] <= 512
    assert built.sizes["double_routines"] == []


def test_the_emulator_matches_the_host_over_the_whole_ride(built, folder):
    assert built.check["passed"]
    assert built.check["steps"] >= 30_000
    assert built.check["pulse_width_difference_us"] <= 1
    assert json.loads((folder / "manifest.json").read_text())["check"] == built.check


@pytest.mark.parametrize("target", ["cortex-m7", "cortex-m0plus"])
def test_the_other_processors_match_the_host(target, tmp_path):
    other = fesgen.build(short(5), tmp_path, target=target, check=True)
    assert other.check["passed"], other.check["problem"]
    assert other.sizes["double_routines"] == []


def test_the_double_detector_fires(folder, built):
    sources = {str(path.relative_to(folder)): path.read_text() for path in folder.glob("*/fes*.[ch]")}
    sources["src/fes.c"] = sources["src/fes.c"].replace("/ 1000000.0f", "* 1e-6")
    assert "__aeabi_dmul" in cortex.static_library(sources, "fes", M4F).sizes["double_routines"]


@pytest.mark.parametrize(
    ("changes", "problem"), [({"controller.phase_lead": 0.15}, "pulse widths"), ({"safety.start_time": 0.1}, "differ")]
)
def test_a_wrong_library_fails_the_command(changes, problem, tmp_path, monkeypatch):
    fesgen.build(short(5, **changes), tmp_path / "wrong", target=M4F)
    wrong, check = (tmp_path / "wrong" / "libfes.a").read_bytes(), emulation.check
    monkeypatch.setattr(emulation, "check", lambda system, code, _, target: check(system, code, wrong, target))
    short(5).save(tmp_path / "ride.toml")
    outcome = run("build", tmp_path / "ride.toml", "--target", M4F, "--check", "-o", tmp_path / "out")
    assert outcome.code == 1
    assert problem in outcome.stderr


def test_a_ride_without_stimulation_proves_nothing(archive):
    system = RideSystem(short(0.1))
    assert "nothing was compared" in emulation.check(system, code_of(system), archive, M4F)["problem"]


def test_the_instruction_count_agrees_with_a_single_step_trace(archive, tmp_path):
    system = RideSystem(short(0.5))
    code = code_of(system)
    inputs, _ = Firmware(system).recorded(open_session(system))
    command = emulation.prepare(code, archive, M4F, tmp_path)
    (tmp_path / "in").write_bytes(emulation.words(code.block, inputs))
    clock = command.index("-icount")
    del command[clock : clock + 2]
    old = "-singlestep" in call(command[0], "-help")
    single = ["-singlestep"] if old else ["-accel", "tcg,one-insn-per-tb=on"]
    call(*command, *single, "-d", "exec,nochain", "-D", "trace", cwd=tmp_path)
    with (tmp_path / "trace").open() as trace:
        functions = (line.split()[-1] for line in trace if line.startswith("Trace"))
        calls = [list(group) for _, group in itertools.groupby(functions, lambda name: name == "replay")]
    steps = [len(names) for names in calls if names[0].startswith("fes_step")]
    assert len(steps) == len(inputs)
    counted = emulation.check(system, code, archive, M4F)["worst_step_instructions"]
    assert 0 <= counted - max(steps) <= 20  # the clock also sees the call and its arguments


def test_the_emulator_rides_in_closed_loop(archive, tmp_path):
    system = RideSystem(short(20, **{"simulation.settle": 15}))
    block, session, replies = system.controller, open_session(system), []
    command = emulation.prepare(code_of(system), archive, M4F, tmp_path)
    for name in ("in", "out"):
        os.mkfifo(tmp_path / name)
    # Opened both ways, so that neither waits for the emulator.
    source, sink = (os.open(tmp_path / name, os.O_RDWR) for name in ("in", "out"))

    @CONTROLLER
    def step(_, time, inputs, results):
        row = [round(time * 1e6) if name == ELAPSED else inputs[i] for i, name in enumerate(block.inputs)]
        if process.poll() is None:
            os.write(source, emulation.words(block, np.array([row])))
            if not select.select([sink], [], [], 60)[0]:
                return process.kill()
            replies.append(np.frombuffer(os.read(sink, 4096), "<f4")[: len(block.outputs)])
            for i, value in enumerate(replies[-1]):
                results[i] = value

    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.DEVNULL) as process:
        try:
            session.use_controller(step)
            session.finish()
        finally:
            process.kill()
            os.close(source)
            os.close(sink)
    assert session.failure() is None
    _, on_host = Firmware(system).recorded(open_session(system))
    widths = [item.unit == "us" for item in block.outputs.values()]
    assert np.abs(np.array(replies) - on_host)[:, widths].max() <= 1
    cadence = np.array(replies)[-500:, list(block.outputs).index("estimated_cadence_rpm")]
    assert cadence.mean() == pytest.approx(50, abs=1)


def test_cmake_cross_compiles_it_into_a_project(built, folder, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        f'cmake_minimum_required(VERSION 3.13)\nproject(bike C)\nadd_subdirectory("{folder}" fes)\n'
        f'add_executable(bike "{folder}/example/main.c")\ntarget_link_libraries(bike PRIVATE fes)\n'
    )
    flags = " ".join([*cortex.PROCESSORS[M4F].flags, "--specs=nosys.specs"])
    cross = ["-DCMAKE_SYSTEM_NAME=Generic", "-DCMAKE_C_COMPILER=arm-none-eabi-gcc", f"-DCMAKE_C_FLAGS={flags}"]
    call(require("cmake"), "-S", tmp_path, "-B", tmp_path / "build", *cross)
    call("cmake", "--build", tmp_path / "build")
    assert " T fes_step" in call("arm-none-eabi-nm", tmp_path / "build" / "bike")
