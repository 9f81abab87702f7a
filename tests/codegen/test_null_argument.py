"""A step with a NULL argument stops the controller for good."""

import pytest
from support.c import numbers_from
from support.tools import ROOT

PROGRAM = r"""
#include <stdio.h>
#include "fes.h"
int main(void) {
    fes_state state; fes_output out; fes_input in = {.enable = true};
    const fes_params *params = &fes_default_params;
    fes_init(&state, params);
    printf("%d\n", fes_step(&state, params, &in, &out) == FES_OK);
    printf("%d\n", fes_step(&state, ARGUMENTS) == FES_NULL_POINTER);
    in.time_us += 10000;
    printf("%d\n", fes_step(&state, params, &in, &out) == FES_NOT_INITIALISED);
    return 0;
}
"""


@pytest.mark.parametrize("arguments", ["NULL, &in, &out", "params, NULL, &out", "params, &in, NULL"])
def test_the_next_step_does_not_resume(arguments, tmp_path):
    assert numbers_from(PROGRAM.replace("ARGUMENTS", arguments), tmp_path, ROOT / "generated") == [1, 1, 1]
