"""Turns the signals that would end or suspend the process into one exception, so that the pulses are stopped first."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


@contextmanager
def one_interruption() -> Iterator[Callable[[], None]]:
    """Yields a function after which signals wait for the end of the block. They also do after the first."""
    caught: list[int] = []
    holding = False

    def exception() -> BaseException:
        return KeyboardInterrupt() if caught[0] == signal.SIGINT else SystemExit(128 + caught[0])

    def hold() -> None:
        nonlocal holding
        holding = True

    def handle(number: int, _: object) -> None:
        caught.append(number)
        if not holding:
            hold()
            raise exception()

    # Python delivers signals to the main thread alone.
    names = NAMES if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield hold
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    if caught:
        raise exception()
