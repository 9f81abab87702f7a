"""fesgen works once installed, away from the checkout. Offline: the dependencies are this environment's."""

import shutil
import subprocess
import sys

import pytest
from support.cli import run_process
from support.tools import ROOT, require

SOURCES = ("fesgen", "models", "templates", "pyproject.toml", "README.md", ".gitignore")


def call(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr


def wheel(source):
    call(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=source)
    return next((source / "dist").glob("*.whl"))


def git_url(source):
    git = require("git"), "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        call(*git, *arguments, cwd=source)
    return "git+" + source.as_uri()


@pytest.mark.thorough
@pytest.mark.parametrize("package", [wheel, git_url])
def test_installed_it_runs_from_a_folder_with_spaces_and_accents(package, tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "mes paquets é", tmp_path / "vélo d'été ü"
    for folder in (source, work):
        folder.mkdir()
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, source)
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--no-cache-dir"
    call(sys.executable, "-m", "pip", "install", *offline, "--target", site, package(source))
    source.rename(tmp_path / "gone")
    assert {path.name for path in site.iterdir() if path.suffix != ".dist-info"} == {"fesgen", "bin"}

    # The first also builds from nothing in such a folder; the second has the same files, and may share a build.
    env = {"PYTHONPATH": str(site)} | ({"FESGEN_CACHE": str(work / "caché")} if package is wheel else {})
    where = "import fesgen; print(fesgen.load_model('paper').__file__)"
    assert str(site) in run_process("-c", where, program=[sys.executable], cwd=work, env=env).succeeded().stdout
    program = [shutil.which("fesgen", path=site / "bin")]
    settings = "--set", "simulation.duration=1"
    run_process("init", "Zoë 1.toml", "--from", "paper", *settings, program=program, cwd=work, env=env).succeeded()
    ran = run_process("simulate", "Zoë 1.toml", "-o", "résultat 1", "--json", program=program, cwd=work, env=env)
    assert ran.succeeded().json["position_error_max_deg"] < 0.1
    assert (work / "résultat 1" / "ride.png").is_file()
