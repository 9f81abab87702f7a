"""Parses the arguments, runs a command, and turns what happened into output and an exit code."""

import inspect
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext, redirect_stdout
from typing import Annotated, Any

import typer

import fesgen
from fesgen.cli import INTERRUPTED
from fesgen.cli.report import Report, show, show_error, show_warning
from fesgen.errors import FesgenError

DONE, FAILED, BAD_INPUT, PIPE_CLOSED = 0, 1, 2, 141


def dispatch(commands: Sequence[Callable[..., Report]], arguments: list[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy code page has no α
    try:
        code = _run(_parser(commands), arguments or ["--help"])
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush complains
        return PIPE_CLOSED
    return code


def _run(parser: Any, arguments: list[str]) -> int:
    # Decided before parsing, so that a mistake in the arguments is reported as JSON too.
    as_json = "--json" in arguments
    try:
        # What a user's model prints must not end up in the JSON.
        with redirect_stdout(sys.stderr) if as_json else nullcontext(), warnings.catch_warnings():
            warnings.showwarning = show_warning
            outcome = parser.main(arguments, prog_name="fesgen", standalone_mode=False)
    except FesgenError as error:
        show_error(str(error), as_json)
        return BAD_INPUT
    except MemoryError:
        show_error("This computer's memory ran out. For a ride, lengthen simulation.record_interval.", as_json)
        return BAD_INPUT
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        show_error(f"{error.format_message()}\nSee `{context.command_path if context else 'fesgen'} --help`.", as_json)
        return BAD_INPUT
    except (KeyboardInterrupt, typer.Abort):
        outcome = INTERRUPTED
    except (ImportError, RuntimeError) as error:  # what Ctrl-C becomes while a command imports a library
        if not isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise
        outcome = INTERRUPTED
    if isinstance(outcome, Report):
        show(outcome, as_json)
        return FAILED if outcome.failure else DONE
    if outcome == INTERRUPTED:
        show_error("Interrupted.", as_json)
    return outcome


def _parser(commands: Sequence[Callable[..., Report]]) -> Any:
    app = typer.Typer(
        add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback()(_top_level)
    for command in commands:
        app.command()(_with_json_flag(command))
    return typer.main.get_command(app)


def _with_json_flag(command: Callable[..., Report]) -> Callable[..., Report]:
    """Every command accepts --json, and none has to look at it."""

    def wrapped(as_json: bool, **arguments: Any) -> Report:
        return command(**arguments)

    flag = Annotated[bool, typer.Option("--json", help="Print one JSON object only.")]
    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [*own, inspect.Parameter("as_json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=flag)]
    wrapped.__name__, wrapped.__doc__ = command.__name__, command.__doc__
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return wrapped


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fesgen {fesgen.__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Simulate FES-cycling riders and controllers, and generate their C. Research software, not a medical device."""
