"""Every ```c block of the manual is taken from its page, compiled against a fresh build, and run."""

import re
import textwrap

import pytest
from support.c import call, compile_program, numbers_from
from support.tools import ROOT

import fesgen

BLOCK = re.compile(r"^[ \t]*```c[ \t]*\n(.*?)^[ \t]*```[ \t]*$", re.MULTILINE | re.DOTALL)

# What the examples of firmware.md leave to the board. The crank turns at about 23 rpm, so the effort saturates.
BOARD = r"""
#include <stdio.h>
#include "fes.h"

static uint32_t ticks;
static struct { int switch_on, widths[FES_CHANNELS], fault, feeds, masks, unmasks; } board;

uint32_t board_time_us(void) { return 10000 * ticks; }
uint32_t board_encoder_count(void) { return 16 * ticks % 4096; }
bool board_switch_is_on(void) { return board.switch_on; }
void board_show_fault(uint32_t faults) { board.fault = (int)faults; }
void board_set_pulse_width(int channel, uint16_t width) { board.widths[channel] = width; }
void board_feed_watchdog(void) { board.feeds++; }
void mask_timer(void) { board.masks++; }
void unmask_timer(void) { board.unmasks++; }
"""

WIDEST = r"""
/* The widest pulse of the right quadriceps in so many interrupts. */
static int widest(int interrupts)
{
    int most = 0;
    for (; interrupts--; ticks++) {
        timer_interrupt();
        if (board.widths[FES_RIGHT_QUADRICEPS] > most) most = board.widths[FES_RIGHT_QUADRICEPS];
    }
    return most;
}
"""


def blocks(page):
    return [textwrap.dedent(body) for body in BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))]


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    fesgen.build("standard", folder, target="source")
    return folder


def on_the_board(main, folder, firmware):
    """The lines that `main` prints, as the body of a program that has the page's `start` and `timer_interrupt`."""
    interrupt, _ = blocks("docs/firmware.md")
    text = f"{BOARD}{interrupt}{WIDEST}int main(void)\n{{\n{main}\nreturn 0;\n}}\n"
    return call(compile_program(text, folder, firmware)).splitlines()


def test_no_c_block_is_left_out():
    pages = ["README.md", *(page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md"))]
    counts = {page: len(blocks(page)) for page in pages if blocks(page)}
    assert counts == {"docs/firmware.md": 2, "docs/generated-c.md": 1}, "Give each new block a test in this file."


def test_the_timer_interrupt_stimulates_stops_at_a_fault_and_starts_again(firmware, tmp_path):
    main = r"""
    board.switch_on = 1;
    printf("started %d\n", start());
    printf("riding %d\n", widest(1000));
    printf("fault %d\n", board.fault);
    board.switch_on = 0;
    printf("switched off %d\n", widest(1));
    printf("disabled %d\n", board.fault == FES_FAULT_DISABLED);
    board.switch_on = 1;
    printf("latched %d\n", widest(999));
    printf("reset %d\n", start());
    printf("riding %d\n", widest(1000));
    printf("feeds %d\n", board.feeds);
    """
    assert on_the_board(main, tmp_path, firmware) == [
        "started 1",
        "riding 480",
        "fault 0",
        "switched off 0",
        "disabled 1",
        "latched 0",
        "reset 1",
        "riding 480",
        "feeds 3000",
    ]


@pytest.mark.parametrize(("ceiling", "widest", "swaps"), [(250, 250, 1), (-1, 480, 0)], ids=["valid", "invalid"])
def test_new_parameters_are_swapped_in_only_if_valid(ceiling, widest, swaps, firmware, tmp_path):
    _, change = blocks("docs/firmware.md")
    assert change.count("= 250;") == 1
    main = rf"""
    board.switch_on = 1;
    start();
    printf("before %d\n", widest(1000));
    {change.replace("= 250;", f"= {ceiling};")}
    printf("after %d\n", widest(600));
    printf("masks %d, unmasks %d, fault %d\n", board.masks, board.unmasks, board.fault);
    """
    expected = ["before 480", f"after {widest}", f"masks {swaps}, unmasks {swaps}, fault 0"]
    assert on_the_board(main, tmp_path, firmware) == expected


def test_the_simulator_example_gets_the_bits_that_python_gets(tmp_path):
    (example,) = blocks("docs/generated-c.md")
    text = rf"""
    #include <stdio.h>
    #include "demo_ride.h"
    int main(void)
    {{
        {example}
        printf("%d\n", (int)rider.failure);
        for (int i = 0; i < DEMO_SIM_SUMMARY_SIZE; i++) printf("%.17g\n", summary[i]);
        return 0;
    }}
    """
    fesgen.build("paper", tmp_path / "c", name="demo")
    failure, *summary = numbers_from(text, tmp_path, tmp_path / "c")
    result = fesgen.simulate("paper")
    assert failure == 0
    assert summary == [*result.summary.values(), *result.energy.values()]
