"""The HTML report, read back with a parser."""

import base64
import io
from html.parser import HTMLParser

import pytest
from PIL import Image
from support.cli import run, sets

import fesgen

NAME = '</title><script>alert("x")</script> & {{ 7*7 }} $\\frac$'
OWN_MODEL = """
import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.modeling import Block, Output, Parameter

Plant = fesgen.load_model("paper").Plant

class Controller(Block):
    effort = Output(unit="1", doc="u")
    level = Parameter(unit="1", default=0.1, doc="every command")

    def __init__(self, ride):
        super().__init__()
        for name in CHANNELS:
            self.declare(f"{name}_command", Output(unit="1", doc="command"))

    def step(self):
        for name in ("effort", *(f"{name}_command" for name in CHANNELS)):
            setattr(self, name, self.level)
"""


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.rows, self._cell = [], [], [], False
        self.feed(text)
        self.values = {row[0]: row[1] for row in self.rows}

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        if tag in ("th", "td"):
            self.rows[-1].append("")
            self._cell = True

    def handle_endtag(self, tag):
        self._cell &= tag not in ("th", "td")

    def handle_data(self, data):
        self.texts.append(data)
        if self._cell:
            self.rows[-1][-1] += data


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    values = {"simulation.duration": 2, "name": NAME, "cycle.load": 0.25, "encoder.counts": 512}  # unused: a note
    outcome = run("simulate", "paper", "--report", "--json", "-o", folder, *sets(values)).succeeded()
    return outcome.json, Page((folder / "report.html").read_text(encoding="utf-8"))


def test_markup_in_the_name_stays_text(written):
    page = written[1]
    assert "script" not in {tag for tag, _ in page.tags}
    assert page.texts.count(NAME) == 3  # title, heading and parameter


def test_it_needs_no_other_file(written):
    page = written[1]
    sources = [value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")]
    assert all(source.startswith("data:image/") for source in sources)
    formats = [Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2]))).format for source in sources]
    assert formats == ["PNG", "PNG", "PNG", "GIF"]
    assert not any("url(" in text or "@import" in text for text in page.texts)


def test_summary_notes_and_parameters_are_the_rides(written):
    data, page = written
    for name in data.keys() - {"failure", "notes", "files", "energy"}:
        assert float(page.values[name].split()[0]) == pytest.approx(data[name], rel=1e-3)
    assert data["notes"]
    assert set(data["notes"]) <= set(page.texts)
    assert page.values["mean_power_w"].endswith(" W")
    assert page.values["cycle.load"] == "0.25 N.m"
    assert page.values["simulation.gravity"] == "9.81 m/s2"
    assert not {"encoder.counts", "controller.pid.kp"} & page.values.keys()


def test_it_shows_where_the_power_goes():
    changes = {"simulation.duration": 40, "cycle.motor.torque": 1, "cycle.motor.cadence_rpm": 60}
    result = fesgen.simulate(fesgen.load("standard").with_values(changes))
    shown = Page(result.report()).values
    titles = ("Stimulated muscles", "Motor", "The cycle's load", "Losses in the legs")
    watts = {title: float(shown[title].split()[0]) for title in titles}
    assert watts["Stimulated muscles"] == pytest.approx(result.summary["muscle_power_w"], rel=0.01)
    assert watts["The cycle's load"] == pytest.approx(10, rel=0.01)
    taken = watts["The cycle's load"] + watts["Losses in the legs"]
    assert watts["Stimulated muscles"] + watts["Motor"] == pytest.approx(taken, rel=0.02)


def test_a_failed_ride_says_so():
    result = fesgen.simulate(fesgen.load("paper").with_values({"controller.ks": 1e9}))
    page = Page(result.report())
    assert any(result.failure.reason in text for text in page.texts)
    assert page.values["mean_power_w"] == "undefined"


def test_an_unknown_controllers_pattern_is_not_guessed(tmp_path):
    model = tmp_path / "own.py"
    model.write_text(OWN_MODEL)
    ride = fesgen.load("paper").with_values({"model": model, "simulation.duration": 0.2})
    text = fesgen.simulate(ride).report()
    page = Page(text)
    assert [tag for tag, _ in page.tags].count("img") == 2
    assert page.values["model"] == "own.py"
    assert page.values["parameters.controller.level"] == "0.1"
    assert str(tmp_path) not in text
    with pytest.raises(fesgen.FesgenError, match="pattern is unknown"):
        fesgen.plot_pattern(ride)
