"""A program links only with the library that its header came with."""

import ctypes
import shutil

import pytest
from support.c import STRICT, call
from support.tools import ROOT, require

import fesgen
from fesgen.codegen import cortex
from fesgen.codegen.toolchain import SHARED_SUFFIX
from fesgen.errors import ToolchainError

RELEASED = ROOT / "tests" / "reference" / "release1_fes.h"
STANDARD = fesgen.load("standard")
CALLS = {
    "fes_init": "fes_init(&state, &fes_default_params)",
    "fes_step": "fes_step(&state, &fes_default_params, &in, &out)",
    "fes_check_params": "fes_check_params(&fes_default_params) != 0",
}


def program(header, statement, folder):
    shutil.copy(header, folder / "fes.h")
    objects = "fes_state state;\nfes_input in;\nfes_output out;\n"
    (folder / "main.c").write_text(f'#include "fes.h"\n{objects}int main(void) {{ return (int)({statement}); }}\n')


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    require("arm-none-eabi-gcc")
    folder = tmp_path_factory.mktemp("m4f")
    fesgen.build(STANDARD, folder, target="cortex-m4f")
    return folder


def link(firmware, folder):
    cortex.link("cortex-m4f", "main.c", str(firmware / "libfes.a"), "-Wl,-e,main", folder=folder)


@pytest.mark.parametrize("function", CALLS)
def test_the_released_header_does_not_link_and_its_program_does_once_recompiled(function, firmware, tmp_path):
    program(RELEASED, CALLS[function], tmp_path)
    with pytest.raises(AssertionError, match=f"undefined reference to .{function}'"):
        call("arm-none-eabi-gcc", *cortex.compiler_flags("cortex-m4f"), "main.c", firmware / "libfes.a", cwd=tmp_path)
    program(firmware / "include" / "fes.h", CALLS[function], tmp_path)
    link(firmware, tmp_path)


@pytest.mark.parametrize(
    ("changes", "links"),
    [
        ({"rider.mass": 60, "stimulation.max_pulse_width_us": 300}, True),
        ({"controller.kind": "pid"}, False),
        ({"controller.period": 0.02}, False),
        ({"stimulation.left_quadriceps.current_ma": 40}, False),
    ],
)
def test_another_rides_header_links_only_if_it_says_the_same(changes, links, firmware, tmp_path):
    fesgen.build(STANDARD.with_values(changes), tmp_path / "other", target="source")
    program(tmp_path / "other" / "include" / "fes.h", CALLS["fes_init"], tmp_path)
    if links:
        link(firmware, tmp_path)
    else:
        with pytest.raises(ToolchainError, match="ld returned 1"):
            link(firmware, tmp_path)


def test_on_a_pc_the_released_header_links_only_if_the_plain_names_are_asked_for(firmware, tmp_path):
    program(RELEASED, CALLS["fes_check_params"], tmp_path)
    command = [require("gcc"), *STRICT, f"-I{firmware / 'include'}", "main.c", *(firmware / "src").glob("*.c"), "-lm"]
    with pytest.raises(AssertionError, match="undefined reference to .fes_check_params'"):
        call(*command, cwd=tmp_path)
    call(*command, "-DFES_PLAIN_NAMES", cwd=tmp_path)


def test_ctypes_still_finds_the_plain_names_in_the_hosts_library(tmp_path):
    fesgen.build(STANDARD, tmp_path)
    library = ctypes.CDLL(str(tmp_path / f"libfes{SHARED_SUFFIX}"))
    params = ctypes.byref(ctypes.c_float.in_dll(library, "fes_default_params"))
    state, disabled, out = ((ctypes.c_uint32 * 256)() for _ in range(3))
    assert (library.fes_check_params(params), library.fes_init(state, params)) == (0, 0)
    assert (library.fes_step(state, params, disabled, out), out[0]) == (1, 1)
