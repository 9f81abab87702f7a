"""The firmware's C, as a compiler and a linker see it."""

import re

import pytest
from support.c import STRICT, call, compile_program, numbers_from
from support.tools import ROOT, require

import fesgen

RIDE = fesgen.load("standard")
VARIANTS = {
    "pid": {"controller.kind": "pid", "controller.allocation": "windows", "controller.period": 0.02},
    "sliding": {"controller.kind": "sliding_mode", "rider.channels": ["left_quadriceps", "right_quadriceps"]},
    "open": {"controller.kind": "open_loop", "target.cadence_rpm": 20, "safety.max_cadence_rpm": 25},
}

TWO = r"""
#include <stdio.h>
#include "fes.h"
#include "Other_2.h"
int main(void) {
    fes_state one; fes_input in = {0, 0, 50, true}; fes_output out;
    Other_2_state two; Other_2_input given = {0, 0, 50, false}; Other_2_output got;
    fes_init(&one, &fes_default_params);
    Other_2_init(&two, &Other_2_default_params);
    printf("%d\n", Other_2_step(&two, &Other_2_default_params, &given, &got) == OTHER_2_FAULT);
    printf("%d\n", fes_step(&one, &fes_default_params, &in, &out) == FES_OK);
    return 0;
}
"""

CEILING = r"""
#include <stdio.h>
#include "fes.h"
int main(void) {
    static fes_params params;
    fes_state state; fes_input in = {0, 0, 50, true}; fes_output out;
    params = fes_default_params;
    fes_init(&state, &params);
    for (int ceiling = 250; ceiling >= 150; ceiling -= 100) {
        int widest = 0;
        params.right_quadriceps.max_pulse_width_us = (float)ceiling;
        for (int i = 0; i < 550; i++, in.time_us += 10000) {
            in.encoder_count = (float)(in.time_us / 5000 % 1024);
            if (fes_step(&state, &params, &in, &out) != FES_OK) return 1;
            if (out.pulse_width_us[FES_RIGHT_QUADRICEPS] > widest) widest = out.pulse_width_us[FES_RIGHT_QUADRICEPS];
        }
        printf("%d\n", widest);
    }
    params.pattern[7][3] = 2;
    printf("%d\n", fes_init(&state, &params) == FES_BAD_PARAMS);
    return 0;
}
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    fesgen.build(RIDE, folder, target="source")
    return folder


def run_example(folder, scratch, **options):
    call(compile_program((folder / "example" / "main.c").read_text(), scratch, folder, **options))


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_example_is_clean_and_returns_zero(built, tmp_path, compiler):
    run_example(built, tmp_path, compiler=compiler, flags=[*STRICT, "-O2", "-Wvla", "-Wlong-long"])


@pytest.mark.parametrize("name", VARIANTS)
def test_so_is_that_of_another_ride(name, tmp_path):
    fesgen.build(RIDE.with_values(VARIANTS[name]), tmp_path, name=name, target="source")
    run_example(tmp_path, tmp_path, flags=STRICT)


@pytest.mark.parametrize("compiler", ["g++", "clang++"])
def test_cpp_calls_it_with_only_src_on_the_path_as_arduino_does(built, tmp_path, compiler):
    call(require("gcc"), "-c", *(built / "src").glob("*.c"), cwd=tmp_path)
    (tmp_path / "sketch.cpp").write_text(CEILING)
    flags = ["-std=c++11", *STRICT[1:], f"-I{built / 'src'}"]
    call(require(compiler), *flags, "sketch.cpp", "fes.o", "fes_params.o", "-o", "sketch", cwd=tmp_path)
    assert call(tmp_path / "sketch").split() == ["250", "150", "1"]


def test_two_controllers_share_a_program(built, tmp_path):
    fesgen.build(RIDE.with_values(VARIANTS["pid"]), tmp_path / "other", name="Other_2", target="source")
    assert numbers_from(TWO, tmp_path, built, tmp_path / "other", flags=STRICT) == [1, 1]


def test_it_needs_only_single_precision_maths_and_has_no_variables(built, tmp_path):
    call(require("gcc"), "-c", "-fno-pic", "-fno-stack-protector", *(built / "src").glob("*.c"), cwd=tmp_path)
    lines = map(str.split, call(require("nm"), "fes.o", "fes_params.o", cwd=tmp_path).splitlines())
    symbols = {words[-1]: words[-2] for words in lines if len(words) > 1}
    assert set(symbols.values()) <= set("TtRrU")  # code, constants and imports
    maths = {f"{name}f" for name in ("fabs", "floor", "ceil", "fmin", "fmax", "fmod", "sqrt", "copysign")}
    assert {name for name, kind in symbols.items() if kind == "U"} <= maths | {"memset", "memcpy", "memcmp"}
    exported = {name for name, kind in symbols.items() if kind in "TR"}
    names = {"init", "step", "check_params", "default_params", "load_params", "crc32"}
    assert {re.sub("_[0-9a-f]{8}$", "", name) for name in exported} == {f"fes_{name}" for name in names}


def test_fast_math_is_refused(built, tmp_path):
    with pytest.raises(AssertionError, match="relies on NaN"):
        run_example(built, tmp_path, flags=["-ffast-math"])


def test_only_the_templates_for_cycling_speak_of_it():
    templates = [path for path in (ROOT / "templates").rglob("*") if path.is_file()]
    cycling = {path.parent.name for path in templates if re.search("crank|cadence|pedal", path.read_text("utf-8"))}
    assert cycling == {"cycling", "report"}
