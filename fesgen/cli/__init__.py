"""The `fesgen` command."""

import gc
import os
import signal
import sys

INTERRUPTED = 130


def main() -> None:
    # An interrupted import may raise anything, so until there is something to tidy up, Ctrl-C just ends the process.
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, _end_at_once)
    # Imports make many objects and no garbage. Looking for it would take a tenth of `fesgen simulate`.
    gc.disable()
    from fesgen.cli.commands import COMMANDS
    from fesgen.cli.dispatch import dispatch

    if sys.argv[1:2] != ["simulate"]:  # which goes on importing until it ends
        gc.freeze()
        gc.enable()
    try:
        signal.signal(signal.SIGINT, usual)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # a job that is ended tidies up, as after Ctrl-C
        code = dispatch(COMMANDS, sys.argv[1:])
    except KeyboardInterrupt:
        _end_at_once()
    gc.freeze()  # or Python spends a third of a second on tidying what is about to vanish
    sys.exit(code)


def _end_at_once(*_: object) -> None:
    os.write(2, b"fesgen: Interrupted.\n")
    if "--json" in sys.argv:
        os.write(1, b'{"error": "Interrupted."}\n')
    os._exit(INTERRUPTED)
