"""The examples in README.md and docs/ run, and their links lead somewhere.

The ```python blocks of a page run in one namespace, and the lines of its ```sh blocks that begin `fesgen `, or that
give `python` a file of the page's own, run as commands, all in order in an empty folder.
A block whose first line is `# file: NAME` is written to that file instead.
A command that ends in `# exits N` must exit with N.
"""

import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote

import pytest
from support.cli import run
from support.tools import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^[ \t]*```(\w*)[^\n]*\n(.*?)^[ \t]*```[ \t]*$", re.MULTILINE | re.DOTALL)

SLOW_PAGES = ("components.md", "identification.md", "safety.md", "stability.md", "sweeps.md")
SLOW_PAGES += ("ride-to-firmware.md", "own-parts.md", "moving-horizon.md", "studies.md")
NO_UNIT_SLIPS = "error:The units do not fit"
pytestmark = pytest.mark.filterwarnings(NO_UNIT_SLIPS)


def run_page(page, monkeypatch):
    text = page.read_text(encoding="utf-8")
    module = ModuleType("docs_example")
    monkeypatch.setitem(sys.modules, module.__name__, module)  # dataclasses look their module up
    for block in BLOCK.finditer(text):
        language, body = block[1], textwrap.dedent(block[2])
        if named := re.match(r"# file: (.+)\n", body):
            file = Path(named[1].strip())
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(body, encoding="utf-8")
        elif language == "python":
            lines_before = "\n" * text.count("\n", 0, block.start(2))  # so that a traceback shows the page's line
            exec(compile(lines_before + body, str(page), "exec"), vars(module))
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("fesgen "):
                    run_command(line)
                elif (script := re.fullmatch(r"python (\w+\.py)", line)) and Path(script[1]).exists():
                    subprocess.run([sys.executable, "-W", NO_UNIT_SLIPS, script[1]], check=True, timeout=600)


def run_command(line):
    exits = re.search(r"# exits (\d+)\s*$", line)
    outcome = run(*shlex.split(line, comments=True)[1:])
    assert outcome.code == (int(exits[1]) if exits else 0), f"{line}\n{outcome.stderr}"


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)[^)]*\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if not re.match(r"[a-z]+:", link):
            path, _, anchor = unquote(link).partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
                broken.append(link)
    return broken


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.name, marks=[pytest.mark.thorough] * (page.name in SLOW_PAGES)) for page in PAGES],
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page, monkeypatch)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    assert broken_links(page) == []


@pytest.mark.parametrize(
    "text",
    [
        "```python\nx = 1\n```\n\n```python\nassert x == 2\n```\n",
        "```sh\nfesgen inspect \\\n  no-such-ride\n```\n",
        "```sh\nfesgen --help  # exits 1\n```\n",
        "```toml\n# file: a.toml\nname = 'a'\n```\n\n```sh\nfesgen init a.toml --from paper\n```\n",
    ],
)
def test_a_wrong_example_is_caught(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.md").write_text(text)
    with pytest.raises(AssertionError):
        run_page(Path("page.md"), monkeypatch)


def test_a_broken_link_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `top`\n[a](page.md#the-top) [b](#bottom) [c](gone.md) [d](https://example.org)\n")
    assert broken_links(page) == ["#bottom", "gone.md"]


def test_the_controller_in_the_manual_is_the_shipped_one():
    shipped = (ROOT / "models" / "knee.py").read_text(encoding="utf-8")
    controller = shipped[shipped.index("class Controller") : shipped.index("class Scorecard")].rstrip()
    assert controller in (ROOT / "docs" / "controllers.md").read_text(encoding="utf-8")
