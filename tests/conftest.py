"""Settings for the whole suite: one build cache, repeatable property tests, and no skips in CI."""

import gc
import os
import shutil
import tempfile

import pytest
from hypothesis import HealthCheck, settings

from fesgen.codegen import toolchain

pytest.register_assert_rewrite("support")
# The workers already fill the cores, and threads of linear algebra would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each new process parses all of fesgen again
# Most rides here are short, so compiling takes longer than running. The bits are the same, and new processes keep -O2.
toolchain.EXACT = tuple("-O1" if flag == "-O2" else flag for flag in toolchain.EXACT)
gc.set_threshold(50_000)  # a model is many small objects, and frequent collections cost 4 % of the time

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


def pytest_xdist_auto_num_workers():
    return min(os.cpu_count() or 1, 8) + 1  # live rides mostly wait


def pytest_configure(config):
    # The xdist workers start later and inherit the variable, so they share the folder.
    if not os.environ.get("FESGEN_CACHE"):
        folder = os.environ["FESGEN_CACHE"] = tempfile.mkdtemp(prefix="fesgen-test-cache-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def _fail_if_skipped_in_ci(report):
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"Nothing may be skipped when CI=true. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_if_skipped_in_ci((yield))
