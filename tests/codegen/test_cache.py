"""The build cache and the choice of compiler."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from support.cli import MODULE, run, run_process, strict_json
from support.tools import require

import fesgen
from fesgen.codegen import cache, toolchain

SHORT = ["simulate", "paper", "--set", "simulation.duration=0.5", "--json"]
SOURCE = {"src/answer.c": "int answer(void) { return 42; }\n"}


@pytest.fixture
def counted_compiler(tmp_path, monkeypatch):
    """Sets CC and a cache of its own, and returns how to count compilations."""
    script = tmp_path / "counting cc"
    script.write_text(f'#!/bin/sh\n[ "$1" = --version ] || echo run >> "{tmp_path}/runs"\nexec {require("gcc")} "$@"\n')
    script.chmod(0o755)
    monkeypatch.setenv("CC", str(script))
    monkeypatch.setenv("FESGEN_CACHE", str(tmp_path / "cache"))
    return lambda: len((tmp_path / "runs").read_text().split())


@pytest.mark.thorough
def test_racing_processes_compile_once_and_new_numbers_never(counted_compiler, tmp_path):
    racers = [subprocess.Popen([*MODULE, *SHORT, "-o", tmp_path / name], stdout=subprocess.PIPE) for name in "ab"]
    first, second = (strict_json(racer.communicate()[0])["mean_power_w"] for racer in racers)
    changed = run_process(*SHORT, "-o", tmp_path / "c", "--set", "rider.thigh.length=0.44", "--set", "cycle.load=2")
    assert first == second != changed.json["mean_power_w"]
    assert counted_compiler() == 2  # the simulator, and the writer of the log's rows


def test_a_damaged_library_is_built_again(counted_compiler):
    path = cache.shared_library(SOURCE)
    whole = path.read_bytes()
    path.write_bytes(whole[:100])
    assert cache.shared_library(SOURCE).read_bytes() == whole
    assert counted_compiler() == 2


def test_another_processor_never_gets_this_ones_library(counted_compiler, monkeypatch):
    here = cache.shared_library(SOURCE)
    monkeypatch.setattr(cache.processor, "features", lambda: ["SSE2"])
    assert cache.shared_library(SOURCE) != here


@pytest.mark.thorough
def test_the_compiler_extra_gives_the_same_result_as_the_system_compiler(tmp_path):
    pytest.importorskip("ziglang")
    system = run(*SHORT, "-o", tmp_path / "a").json
    extra = run_process(*SHORT, "-o", tmp_path / "b", env={"PATH": str(tmp_path), "CC": ""}).succeeded().json
    assert extra["cadence_error_rms_rpm"] == system["cadence_error_rms_rpm"]


def test_no_compiler_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    run(*SHORT, "-o", tmp_path).refused("No C compiler", "fesgen[compiler]")
    run("build", "paper", "--target", "source", "-o", tmp_path).succeeded()


@pytest.mark.parametrize(("setting", "phrase"), [("no-such-cc", "no such C compiler"), ("false", "failed with status")])
def test_a_wrong_cc_is_never_passed_over(setting, phrase, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", setting)
    run(*SHORT, "-o", tmp_path).refused(phrase, "CC")


def test_cc_may_carry_options(monkeypatch):
    monkeypatch.setenv("CC", "gcc -g")
    assert toolchain.host_compiler() == [os.path.abspath(require("gcc")), "-g"]


def test_a_clang_for_msvc_is_passed_over_for_zig_or_else_refused(tmp_path, monkeypatch):
    (clang := tmp_path / "clang").write_text(f'#!/bin/sh\nexec {require("clang")} --target=x86_64-pc-windows-msvc "$@"')
    clang.chmod(0o755)
    monkeypatch.setenv("CC", str(clang))
    run(*SHORT, "-o", tmp_path / "out").refused("MSVC", "fesgen[compiler]")
    monkeypatch.delenv("CC")
    monkeypatch.setenv("PATH", str(tmp_path))
    assert toolchain.host_compiler() == [str(clang)]
    monkeypatch.setattr(toolchain, "sys", SimpleNamespace(platform="win32", executable="python"))
    assert toolchain.host_compiler() == ["python", "-m", "ziglang", "cc"]


def test_a_cache_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FESGEN_CACHE", str(tmp_path / "file" / "cache"))
    with pytest.raises(fesgen.FesgenError, match="FESGEN_CACHE"):
        cache.shared_library(SOURCE)
