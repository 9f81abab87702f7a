"""Emulated stimulators on pseudo-terminals, with no rider behind them."""

import threading
import time
from contextlib import contextmanager

from fesgen.devices import Electrodes


def electrodes(output=1, current_ma=40, widest_us=500, frequency_hz=40):
    return Electrodes(f"muscle{output}", output, current_ma, widest_us, frequency_hz)


def until(condition, seconds=10):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.001)
    return value


@contextmanager
def running(emulator, angle_deg=lambda: 0):
    done = threading.Event()

    def run():
        while not done.wait(0.001):
            emulator.tick(angle_deg(), 0)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield emulator
    finally:
        done.set()
        thread.join()
        emulator.terminal.unplug()
