"""Loads model files by path. Shipped ones and a user's own take the same route."""

import hashlib
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from fesgen.errors import FesgenError, ModelError, did_you_mean
from fesgen.files import as_path
from fesgen.resources import shipped, shipped_names

MODULE_PREFIX = "fesgen_model_"
_LOADING = threading.RLock()  # or another thread could be given a module that is half run


def load_model(model: str | Path) -> ModuleType:
    """Load a shipped model or a .py file as a module, to extend its `Plant` or `Controller`.

    This runs the file's code, as it is on disk now.
    """
    names = shipped_names(".py")
    path = as_path(model, "A model")
    path = shipped("models") / f"{model}.py" if model in names else path
    try:
        source = path.read_bytes()
    except (OSError, ValueError) as error:
        hint = did_you_mean(str(model), names) or " Check the path; in a ride file it is relative to that file."
        raise ModelError(f"Cannot read {model}: {getattr(error, 'strerror', error)}.{hint}") from None
    # Named by content and run from source: Python's own caches would miss an edit within the same second.
    name = MODULE_PREFIX + hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]
    with _LOADING:
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(path)
            try:
                with users_code():
                    exec(compile(source, str(path), "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def exported(module: ModuleType, name: str) -> type:
    if not isinstance(getattr(module, name, None), type):
        alone = " To simulate a component alone, use fesgen.integrate." if name in ("Plant", "Controller") else ""
        raise ModelError(f"{module.__file__} has no class {name}. Define one; docs/components.md shows how.{alone}")
    return getattr(module, name)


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
