"""Frama-C's Eva on a generated controller: one step, from any state, with any inputs."""

import re
import subprocess

from support.tools import require

PROGRAM = """
#include <math.h>
#include "__fc_builtin.h"
#include "fes.h"

volatile int any;

int main(void)
{{
    fes_state state;
    fes_input in;
    fes_output out;
    fes_init(&state, &fes_default_params);
{cases}
    return 0;
}}
"""
CASE = """
    /* Any bits at all, so that what holds after this step holds after every step. */
    Frama_C_make_unknown((char *)&state, sizeof state);
    Frama_C_make_unknown((char *)&in, sizeof in);
{flags}
    {before}
    fes_step(&state, &fes_default_params, &in, &out);
{claims}
"""
# Infinities and NaN are values of IEEE 754, which the code relies on. Turning one into an integer is still an alarm.
OPTIONS = ["-eva", "-machdep", "x86_32", "-warn-special-float", "none", "-eva-precision", "1", "-eva-slevel", "0"]

# Eva follows both branches of `a < b` if either may be NaN. This line tells it that the comparison is then false.
UNORDERED = (
    r" /*@ split \\is_NaN(a); */ /*@ split \\is_NaN(b); */"
    " const int unordered = !(a <= INFINITY) | !(b <= INFINITY); if (unordered) return b;"
)


def with_hints(folder, *wanted):
    """Lets Eva follow NaN through `lesser`, `greater` and these variables. The code computes what it did."""
    path = folder / "src" / "fes_math.h"
    text, count = re.subn(r"(lesser|greater)\(float a, float b\) \{", r"\g<0>" + UNORDERED, path.read_text())
    for name in wanted:
        splits = rf" /*@ split {name} == 0; */ /*@ split \\is_NaN({name}); */"
        text, found = re.subn(rf"const float {name} =[^;]*;", r"\g<0>" + splits, text)
        count += found
    assert count == 2 + len(wanted)
    path.write_text(text)
    return folder


def unproved(folder, scratch, claims, before=""):
    """Each alarm of undefined behaviour, and each claim that Eva could not prove. Claims are ACSL, by name."""
    return unproved_in(folder, scratch, [(before, claims)])


def unproved_in(folder, scratch, cases):
    """The same for several cases. Each is the C that narrows the state or the inputs, and the claims that follow."""
    text = "".join(
        CASE.format(
            flags="\n".join(f"    in.{name} = any != 0;" for name in _flags(folder)),
            before=before,
            claims="\n".join(f"    //@ assert {name}: {claim};" for name, claim in claims.items()),
        )
        for before, claims in cases
    )
    program = PROGRAM.format(cases=text)
    (scratch / "prove.c").write_text(program)
    sources = [scratch / "prove.c", *sorted((folder / "src").glob("*.c"))]
    command = [require("frama-c"), *OPTIONS, f"-cpp-extra-args=-I{folder / 'include'}", *sources]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600)
    said = " ".join(done.stdout.split())
    assert done.returncode == 0 and "ANALYSIS SUMMARY" in said, done.stdout + done.stderr
    alarms = re.findall(r"\[eva:alarm\] (.*?)(?= \[|$)", said)
    valid, claimed = re.search(r"Assertions (\d+) valid", said), program.count("//@ assert")
    if claimed and not alarms:
        assert valid and int(valid[1]) == claimed, f"some claims were never reached: {done.stdout}"
    return alarms


def _flags(folder):
    """The inputs of type bool, which C allows to be 0 or 1 only."""
    header = (folder / "include" / "fes.h").read_text()
    return re.findall(r"^    bool (\w+);", header[: header.index("} fes_input;")], re.MULTILINE)
