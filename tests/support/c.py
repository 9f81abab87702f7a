"""Compiles and runs small C programs against generated code."""

import subprocess

import fesgen
from support.tools import require

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wdouble-promotion", "-Werror"]


def call(*command, cwd=None, stdin=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, input=stdin, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def compile_program(text, folder, *builds, compiler="gcc", flags=(*STRICT, "-O1"), sources="*.c"):
    """`builds` are folders that `fesgen.build` wrote."""
    (folder / "program.c").write_text(text)
    files = [path for build in builds for path in sorted((build / "src").glob(sources))]
    includes = [f"-I{build / 'include'}" for build in builds]
    program = folder / "program"
    call(require(compiler), *flags, "-ffp-contract=off", *includes, folder / "program.c", *files, "-o", program, "-lm")
    return program


def numbers_from(text, folder, *builds, **options):
    return [float(word) for word in call(compile_program(text, folder, *builds, **options)).split()]


def stepped(block, statements, tmp_path):
    """What the statements print. In them, STEP() takes a step."""
    fesgen.build(block, tmp_path / "c", target="source")
    program = f"""#include <stdio.h>
#include "fes.h"
#define STEP() fes_step(&state, &fes_default_params, &in, &out)
#define SHOW(x) printf("%.17g\\n", (double)(x))
int main(void) {{
    fes_state state; fes_input in = {{0}}; fes_output out;
    fes_init(&state, &fes_default_params);
    {statements}
    return 0;
}}
"""
    return numbers_from(program, tmp_path, tmp_path / "c")
