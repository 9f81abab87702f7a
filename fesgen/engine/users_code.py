"""Tells a mistake in a user's model file by its place."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fesgen.errors import FesgenError, ModelError
from fesgen.resources import shipped

MODULE_PREFIX = "fesgen_model_"  # of a model file's module


@contextmanager
def users_code() -> Iterator[None]:
    """Reports a fault in a model file by its file and line, without a traceback."""
    try:
        yield
    except FesgenError:
        raise
    except SyntaxError as error:
        raise ModelError(f"{error.filename}, line {error.lineno}: {error.msg}. Correct the file.") from error
    except Exception as error:
        frames = [
            (frame.f_code.co_filename, line)
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__", "").startswith(MODULE_PREFIX)
            and not Path(frame.f_code.co_filename).is_relative_to(shipped("models"))
        ]
        if not frames:
            raise
        reason = str(error).strip().splitlines()[-1:] or [""]
        hint = "Use casadi.if_else, not if, on symbols." if "truth value" in str(error) else "Correct the file."
        raise ModelError(
            f"{frames[-1][0]}, line {frames[-1][1]}: {type(error).__name__}: {reason[0]}. {hint}"
        ) from error
