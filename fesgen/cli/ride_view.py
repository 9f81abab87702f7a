"""The terminal during a live ride. It runs in threads of its own, so a stuck terminal holds nothing up."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from rich.console import Console
from rich.live import Live
from rich.text import Text

from fesgen.devices import Remote
from fesgen.library import Modulation, MotorKind
from fesgen.library.control.faults import FAULT_BITS
from fesgen.library.control.modes import law_of
from fesgen.library.settings import channels
from fesgen.ride.ride import Ride
from fesgen.ride.schema import KEYS

FASTER, SLOWER = ("+", "=", "\x1b[A", "\x1bOA", "\xe0H"), ("-", "\x1b[B", "\x1bOB", "\xe0P")
HELP = "+ or up: more    - or down: less    any other key: STOP"
STEPS = {"target_cadence_rpm": 1, "target_power_w": 0.5, "intensity": 0.02}  # for each press of a key
SHOWN = {
    "intensity": "intensity {:.2f}",
    "estimated_power_w": "power {:z.1f} W",
    "target_power_w": "target {:g} W",
    "motor_torque_nm": "motor {:z5.1f} N·m",
}
BAR = 30  # characters at the ceiling
FASTEST_SHARE = 0.9  # of safety.max_cadence_rpm, up to which keys raise the target


def press(keys: str, remote: Remote, most: float, name: str = "target_cadence_rpm") -> None:
    """Whatever is not a change of the named target stops the ride, since someone in a hurry may hit any key."""
    while keys:
        key = next((key for key in (*FASTER, *SLOWER) if keys.startswith(key)), None)
        if key is None:
            remote.stop()
            return
        target = remote.latest.get(name) if getattr(remote, name) is None else getattr(remote, name)
        if target is not None:
            changed = min(target + STEPS[name], max(target, most)) if key in FASTER else max(target - STEPS[name], 0)
            setattr(remote, name, round(changed, 6))
        keys = keys.removeprefix(key)


def screen_text(remote: Remote, ceilings: dict[str, float], device: str, keys: bool) -> Text:
    row = remote.latest
    if not row:
        return Text("Starting …")
    names = {0: "none"} | {bit: name for name, bit in FAULT_BITS.items()}
    fault = names.get(int(row["faults"]), f"{row['faults']:.0f}")  # a user's controller may have bits of its own
    lines = [
        f"{device}  {row['time_s']:6.1f} s   cadence {row['cadence_rpm']:z5.1f} rpm   "
        f"target {row['target_cadence_rpm']:g} rpm   fault: {fault}"
    ]
    more = [form.format(row[name]) for name, form in SHOWN.items() if name in row]
    if row.get("passive_learned", 1) < 1:
        more.append("learning the passive torque")
    more += [word for name, word in (("tired", "TIRED"), ("yielding", "GIVING WAY")) if row.get(name)]
    if more:
        lines.append("   ".join(more))
    for name, ceiling in ceilings.items():
        value, unit = (
            (row[f"{name}_current_ma"], "mA") if f"{name}_current_ma" in row else (row[f"{name}_pulse_width_us"], "µs")
        )
        lines.append(f"{name:<20}{value:5.0f} {unit} |{'#' * round(BAR * value / max(ceiling, 1)):<{BAR}}| {ceiling:g}")
    return Text("\n".join([*lines, HELP if keys else "Ctrl-C: STOP"]))


@contextmanager
def live_view(ride: Ride, remote: Remote, device: str) -> Iterator[None]:
    ceiling = Modulation.chosen(ride).ceiling
    ceilings = {name: ride[f"stimulation.{name}.{ceiling}"] for name in channels(ride)}
    keys, done = bool(sys.stdin and sys.stdin.isatty()), threading.Event()
    steered, fastest = law_of(ride).steered_by, FASTEST_SHARE * ride["safety.max_cadence_rpm"]
    if MotorKind.chosen(ride).is_commanded:
        fastest = min(fastest, ride["cycle.motor.max_cadence_rpm"])
    most = {"target_cadence_rpm": fastest, "target_power_w": KEYS["target.power_w"].max, "intensity": 1}[steered]

    def listen(read: Callable[[], str]) -> None:
        try:
            while not done.is_set():
                press(read(), remote, most, steered)
        finally:
            remote.stop()  # a ride must not go on without its stop key

    with ExitStack() as stack:
        if keys:
            listener = threading.Thread(target=listen, args=(stack.enter_context(_keyboard()),), daemon=True)
            listener.start()
            stack.callback(listener.join)
            stack.callback(done.set)
        if sys.stderr.isatty():
            draw = partial(screen_text, remote, ceilings, device, keys)
            view = Live(
                console=Console(stderr=True),
                get_renderable=draw,
                refresh_per_second=10,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=True,  # or the view would erase the warning of a failed stop
            )
            stack.enter_context(view)
        yield


def discard_typed() -> None:
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


@contextmanager
def _keyboard() -> Iterator[Callable[[], str]]:
    """Yields a function that gives what was typed, after a short wait at most."""
    if sys.platform == "win32":
        import msvcrt

        def typed_on_windows() -> str:
            time.sleep(0.01)
            keys = ""
            while msvcrt.kbhit():
                keys += msvcrt.getwch()
            return keys

        yield typed_on_windows
        return
    import select
    import termios
    import tty

    terminal = sys.stdin.fileno()
    before = termios.tcgetattr(terminal)
    tty.setcbreak(terminal, termios.TCSANOW)  # a stop key that is already typed must count
    unpausing = termios.tcgetattr(terminal)
    unpausing[0] &= ~termios.IXON  # Ctrl-S is a key like any other
    termios.tcsetattr(terminal, termios.TCSANOW, unpausing)

    def typed() -> str:
        if not select.select([terminal], [], [], 0.05)[0]:
            return ""
        return os.read(terminal, 256).decode("latin-1") or "q"  # the end of the input stops the ride

    try:
        yield typed
    finally:
        with suppress(termios.error):  # the terminal may have gone
            termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
