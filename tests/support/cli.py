"""Runs the `fesgen` command, in this process for speed or in a new one."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

from fesgen.cli.commands import COMMANDS
from fesgen.cli.dispatch import dispatch

MODULE = (sys.executable, "-m", "fesgen")


def strict_json(text):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


@dataclass
class Outcome:
    code: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return strict_json(self.stdout)

    def succeeded(self):
        assert self.code == 0, self.stderr
        return self

    def refused(self, *phrases):
        """Exit 2, in a few lines that hold every phrase."""
        assert self.code == 2, self.stderr
        assert "Traceback" not in self.stderr
        assert len(self.stderr.splitlines()) <= 6, self.stderr
        for phrase in phrases:
            assert phrase in self.stderr
        return self


def run(*arguments, commands=COMMANDS):
    with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
        code = dispatch(commands, list(map(str, arguments)))
    return Outcome(code, stdout.getvalue(), stderr.getvalue())


def run_process(*arguments, program=MODULE, cwd=None, env=None):
    """`env` is laid over this process's environment."""
    done = subprocess.run(
        [*program, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {"PYTHONIOENCODING": "utf-8"} | (env or {}),
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    return Outcome(done.returncode, done.stdout, done.stderr)


def sets(values):
    words = {key: str(value).lower() if isinstance(value, bool) else value for key, value in values.items()}
    return [part for key, value in words.items() for part in ("--set", f"{key}={value}")]
