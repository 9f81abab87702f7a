"""`fesgen build` used as a C programmer would."""

import hashlib
import json

import pytest
from support.c import STRICT, call, numbers_from
from support.cli import run, run_process
from support.tools import require

import fesgen

RIDE = fesgen.load("paper").with_values({"simulation.duration": 2.0})

SIMULATE = r"""
#include <stdio.h>
#include "demo_ride.h"
int main(void) {
    static demo_sim_rider rider; static demo_sim_run run;
    static double history[DEMO_RIDE_HISTORY_SIZE], sample[DEMO_SIM_SAMPLE_SIZE], summary[DEMO_SIM_SUMMARY_SIZE];
    demo_ride_init(&rider, &run, history);
    demo_sim_advance(&rider, &run, DEMO_RIDE_STEPS, NULL);
    demo_sim_report(&rider, &run, sample, summary);
    for (int i = 0; i < DEMO_SIM_SUMMARY_SIZE; i++) printf("%.17g\n", summary[i]);
    return 0;
}
"""

CONTROL = r"""
#include <stdio.h>
#include "demo.h"
int main(void) {
    demo_state state; demo_output out; demo_params params = demo_default_params;
    demo_input in = {.time_us = 4294967000u, .crank_angle = 1, .target_angle = 1};
    printf("%d\n", demo_init(&state, &params));
    demo_step(&state, &params, &in, &out);
    in.time_us += 1000; in.target_angle = 1.01; in.target_cadence = 0.2;
    printf("%d\n", demo_step(&state, &params, &in, &out));
    printf("%.17g %.17g\n", out.effort, out.command[DEMO_RIGHT_GLUTEALS] / out.effort);
    params.law.beta = -1;
    printf("%d\n", demo_init(&state, &params));
    printf("%d\n", demo_step(&state, &params, &in, &out));
    printf("%g\n", out.effort);
    return 0;
}
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build")
    fesgen.build(RIDE, folder, name="demo")
    return folder


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_c_program_rides_the_same_ride(built, tmp_path, compiler):
    summary = numbers_from(SIMULATE, tmp_path, built, compiler=compiler, flags=STRICT)
    result = fesgen.simulate(RIDE)
    assert summary == [*result.summary.values(), *result.energy.values()]


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_c_program_gets_the_same_bits_from_the_angle_table(tmp_path, compiler):
    ride = fesgen.load("standard").with_values({"simulation.duration": 20})
    fesgen.build(ride, tmp_path / "c", name="demo")
    summary = numbers_from(SIMULATE, tmp_path, tmp_path / "c", compiler=compiler, flags=STRICT)
    result = fesgen.simulate(ride)
    assert sorted(summary) == sorted([*result.summary.values(), *result.energy.values()])


def test_the_controller_follows_the_papers_formula_across_a_clock_wrap(built, tmp_path):
    started, stepped, effort, share, *refused = numbers_from(CONTROL, tmp_path, built, flags=STRICT)
    e2 = 0.2 + 10 * 0.01
    assert (started, stepped, refused) == (0, 0, [2, 3, 0])
    assert effort == pytest.approx(20 * e2 + 0.001 * (20 * 10 * e2 + 50), rel=1e-12)
    assert share == pytest.approx(fesgen.inspect(RIDE, [90 - 57.29577951308232])[0]["chi"]["gluteals"], rel=1e-9)


def test_every_symbol_carries_the_prefix(built):
    symbols = call(require("nm"), "-D", "--defined-only", "--format=just-symbols", built / "libdemo.so").split()
    assert "demo_step" in symbols
    assert [name for name in symbols if not name.startswith("demo_")] == []


def test_cmake_builds_it(built, tmp_path):
    call(require("cmake"), "-S", built, "-B", tmp_path)
    call("cmake", "--build", tmp_path)
    assert "demo_step" in call("nm", tmp_path / "libdemo.a")


def test_output_is_the_same_from_another_process_and_cache(built, tmp_path):
    env = {"PYTHONHASHSEED": "7", "FESGEN_CACHE": str(tmp_path / "cache")}
    arguments = ["--name", "demo", "--set", "simulation.duration=2", "-o", tmp_path / "again"]
    run_process("build", "paper", *arguments, env=env).succeeded()
    files = [path.relative_to(built) for path in built.glob("*/demo*.[ch]")]
    assert len(files) >= 10
    assert [path for path in files if (built / path).read_text() != (tmp_path / "again" / path).read_text()] == []


@pytest.mark.parametrize("name", ["2fast", "my-bike", "", "vélo", "int", "math", "a b", "x;y", "../up", "all"])
def test_a_name_that_c_cannot_take_is_refused(name, tmp_path):
    run("build", "paper", "--name", name, "-o", tmp_path).refused("The name")
    assert not list(tmp_path.iterdir())


def test_a_title_cannot_escape_its_comment(tmp_path):
    title = "x */\n#error escaped\n/* ??/ \\"
    fesgen.build(RIDE.with_values({"name": title}), tmp_path, name="demo", target="source")
    assert numbers_from(CONTROL, tmp_path, tmp_path, flags=STRICT)[:2] == [0, 0]


def test_an_edited_file_is_never_overwritten(tmp_path):
    arguments = ["build", "paper", "--target", "source", "-o", tmp_path]
    assert "Never connect it to a person" in run(*arguments).succeeded().stderr
    (tmp_path / "src" / "fes.c").write_text("mine")
    run(*arguments).refused("fes.c")
    assert (tmp_path / "src" / "fes.c").read_text() == "mine"


@pytest.mark.parametrize("target", ["source", "cortex-m4f"])
def test_the_manifest_holds_the_hash_of_every_other_file(target, tmp_path):
    if target != "source":
        require("arm-none-eabi-gcc")
    files = fesgen.build("standard", tmp_path, target=target).files
    hashes = {path.relative_to(tmp_path).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    del hashes["manifest.json"]
    assert json.loads((tmp_path / "manifest.json").read_text())["sha256"] == hashes


def test_source_needs_no_compiler(tmp_path):
    env = {"PATH": str(tmp_path), "CC": "no-such-compiler", "FESGEN_CACHE": str(tmp_path / "cache")}
    run_process("build", "--target", "source", "-o", tmp_path / "out", env=env).succeeded()
    assert (tmp_path / "out" / "src" / "fes.c").exists()


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ("--target cortex-m4f", "apt install gcc-arm-none-eabi libnewlib-arm-none-eabi"),
        ("--target cortex-m4f --check", "apt install qemu-system-arm"),
        ("--target cortex-m4", "cortex-m4f"),
        ("--target source --check", "emulated processor"),
        ("paper --target cortex-m7", "no safety checks"),
    ],
)
def test_what_cannot_be_built_is_refused_with_a_remedy(arguments, phrase, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    run("build", *arguments.split(), "-o", tmp_path).refused(phrase)
    assert not list(tmp_path.iterdir())


def test_the_idealised_controller_is_not_packaged_for_arduino(tmp_path):
    for ride, packaged in (("paper", False), ("standard", True)):
        fesgen.build(ride, tmp_path / ride, target="source")
        assert (tmp_path / ride / "library.properties").exists() == packaged
