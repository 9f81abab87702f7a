"""generated/ is what `fesgen build --target source` writes today. That command also refreshes it."""

import hashlib
import json
import re

import pytest
from support.tools import ROOT

import fesgen

KEPT = ROOT / "generated"
PATTERN_ROW = re.compile(r"^ +\{[-+\d.ef, ]+\},$", re.MULTILINE)
STALE = "generated/ is stale. Run: fesgen build --target source"


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    fesgen.build("standard", folder, target="source")
    return folder


def manifest(folder):
    return json.loads((folder / "manifest.json").read_text())


def test_the_text_is_fresh(fresh):
    assert manifest(KEPT)["sha256"].keys() == manifest(fresh)["sha256"].keys(), STALE
    for path in manifest(fresh)["sha256"]:
        kept, new = (PATTERN_ROW.sub("", (folder / path).read_text()) for folder in (KEPT, fresh))
        assert kept.splitlines() == new.splitlines(), f"{path}: {STALE}"


def test_the_pattern_is_fresh_to_the_solvers_tolerance(fresh):
    def pattern(folder):
        rows = PATTERN_ROW.findall((folder / "src" / "fes_params.c").read_text())
        return [float(number) for row in rows for number in re.findall(r"([-+\d.e]+)f", row)]

    assert len(pattern(fresh)) == 120 * 8
    assert pattern(KEPT) == pytest.approx(pattern(fresh), abs=1e-4), STALE


def test_the_manifest_is_fresh_but_for_casadis_version(fresh):
    def lasting(folder):
        facts = manifest(folder)
        del facts["versions"]["casadi"]
        del facts["sha256"]["src/fes_params.c"]  # it holds the pattern
        return facts

    assert lasting(KEPT) == lasting(fresh), STALE


def test_nothing_was_edited_by_hand():
    for path, digest in manifest(KEPT)["sha256"].items():
        assert hashlib.sha256((KEPT / path).read_bytes()).hexdigest() == digest, path
