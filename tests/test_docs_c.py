"""Every ```c block of the manual is taken from its page, compiled against a fresh build, and run."""

import re
import textwrap

import numpy as np
import pytest
from support.c import call, compile_program, numbers_from
from support.tools import ROOT

import fesgen
from fesgen.logs.reading import read_log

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
    interrupt, *_ = blocks("docs/firmware.md")
    text = f"{BOARD}{interrupt}{WIDEST}int main(void)\n{{\n{main}\nreturn 0;\n}}\n"
    return call(compile_program(text, folder, firmware)).splitlines()


def test_no_c_block_is_left_out():
    pages = ["README.md", *(page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md"))]
    counts = {page: len(blocks(page)) for page in pages if blocks(page)}
    tested = {"docs/firmware.md": 3, "docs/export.md": 1, "docs/parameter-blocks.md": 1}
    assert counts == tested, "Give each new block a test in this file."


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
    _, change, _ = blocks("docs/firmware.md")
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


def test_a_participants_block_is_loaded_and_any_flipped_bit_in_ram_is_seen(firmware, tmp_path):
    (example,) = blocks("docs/parameter-blocks.md")
    values = {"stimulation.left_quadriceps.max_pulse_width_us": 310, "stimulation.left_quadriceps.current_ma": 45}
    (block,) = fesgen.build(fesgen.load("standard").with_values(values), tmp_path, target="params", label="P07").files
    text = rf"""
    #include <stdio.h>
    #include "fes.h"
    static const unsigned char stored[] = {{{", ".join(map(str, block.read_bytes()))}}};
    static int stops;
    void board_show_refusal(fes_load_status status) {{ printf("truncated %d\n", status == FES_LOAD_TRUNCATED); }}
    void board_show_label(const char *label) {{ puts(label); }}
    void board_set_pulses(int i, float hz, float ma) {{ if (ma > 0) printf("%d %g %g\n", i, (double)hz, (double)ma); }}
    void board_stop_everything(void) {{ stops++; }}
    {example}
    int main(void)
    {{
        printf("started %d\n", start_participant(stored, FES_BLOCK_BYTES));
        printf("started %d\n", start_participant(stored, 100));
        check_params_in_ram();
        printf("ceiling %g, stops %d\n", (double)params.left_quadriceps.max_pulse_width_us, stops);
        for (size_t bit = 0; bit < 8 * sizeof params; bit++) {{
            ((unsigned char *)&params)[bit / 8] ^= 1 << bit % 8;
            check_params_in_ram();
            ((unsigned char *)&params)[bit / 8] ^= 1 << bit % 8;
        }}
        printf("missed %d\n", 8 * (int)sizeof params - stops);
        return 0;
    }}
    """
    expected = ["P07", "7 35 45", "started 1", "truncated 1", "started 0", "ceiling 310, stops 0", "missed 0"]
    assert call(compile_program(text, tmp_path, firmware)).splitlines() == expected


def test_the_boards_log_has_the_rides_widths_and_is_read_across_a_wrap_of_its_clock(tmp_path):
    """The firmware gets the counts of a simulated ride, so it gives that ride's widths."""
    ridden = fesgen.load("standard").with_values({"simulation.duration": 20, "simulation.precision": "single"})
    fesgen.build(ridden, tmp_path / "c", target="source")
    text = rf"""
    #include "fes.h"
    {blocks("docs/firmware.md")[2]}
    int main(void)
    {{
        fes_state state; fes_input in = {{START_US, 0, 50, true}}; fes_output out;
        fes_init(&state, &fes_default_params);
        print_header();
        for (int step = 0; scanf("%f", &in.encoder_count) == 1; step++, in.time_us += FES_DESIGN_PERIOD_US) {{
            if (fes_step(&state, &fes_default_params, &in, &out) != FES_OK) return 1;
            log_step(&in, &out);
            if (step % LOG_ROWS == 0) print_rows();
        }}
        return (int)rows_lost;
    }}
    """
    result = fesgen.simulate(ridden)
    program = compile_program(text.replace("START_US", "4290000000u"), tmp_path, tmp_path / "c")
    (tmp_path / "board.csv").write_text(call(program, stdin=" ".join(map(str, result["encoder_count"]))))
    log = np.genfromtxt(tmp_path / "board.csv", delimiter=",", names=True)
    assert len(log) > 1_900 and len(log.dtype.names) == 10
    for name in log.dtype.names[1:]:
        assert np.abs(log[name] - result[name][: len(log)]).max() <= 1, name
    read = read_log(tmp_path / "board.csv")
    assert np.diff(read.values["time"]) == pytest.approx(0.01) and len(read.pulses) == 8


def test_the_simulator_example_gets_the_bits_that_python_gets(tmp_path):
    (example,) = blocks("docs/export.md")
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
