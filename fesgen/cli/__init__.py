"""The `fesgen` command."""

import gc
import sys

from fesgen.cli.haste import without_collections


def main() -> None:
    with without_collections():
        from fesgen.cli.commands import COMMANDS
        from fesgen.cli.dispatch import dispatch

    code = dispatch(COMMANDS, sys.argv[1:])
    gc.freeze()  # or Python spends a third of a second on tidying what is about to vanish
    sys.exit(code)
