"""The checkout, and programs outside Python that some tests need."""

import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def require(tool):
    """The tool's path. Without it the test is skipped, which is a failure in CI."""
    path = shutil.which(tool)
    if path is None:
        pytest.skip(f"{tool} is not installed")
    return path
