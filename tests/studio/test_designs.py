"""The work behind the page: designs, maps, downloads and the file's changes."""

import base64
import io
import json
import logging
import os
import threading
import zipfile
from unittest.mock import Mock

import numpy as np
import pytest
from support.jack import wait_until
from support.studio import PATIENCE, SETUP, Refused, studio

import sfsrender
from sfsrender.base.subjects import about
from sfsrender.scene.setup import positions
from sfsrender.scene.setup_file import parse_setup
from sfsrender.studio import notices
from sfsrender.studio.design import designs
from sfsrender.studio.editing.identities import Identities, Marks
from sfsrender.studio.editing.marking import marked
from sfsrender.studio.worker import Worker

PLAN = {"axes": [0, 1], "low": [-1, -1], "high": [0.5, 1], "pixels": 20_000}


def test_a_newer_job_stops_the_running_one_and_replaces_the_waiting_one():
    worker, log = Worker("test"), []
    started, release, finished = (threading.Event() for _ in range(3))

    def first(progress):
        started.set()
        release.wait()
        progress("step", 0.5)
        log.append("first")

    worker.submit(first)
    started.wait()
    worker.submit(lambda progress: log.append("second"))
    worker.submit(lambda progress: (log.append("third"), finished.set()))
    release.set()
    finished.wait()
    worker.close()
    assert log == ["third"]


@pytest.mark.parametrize(
    ("subject", "place"),
    [
        ({"loudspeaker": 12, "zone": "b"}, ("channel/12", None)),
        ({"zone": "b", "key": "contrast_db"}, ("zones/1", "contrast_db")),
        ({"zone": "b.left"}, ("zones/1", None)),
        ({"key": "latency_ms"}, ("design", "latency_ms")),
    ],
)
def test_a_warning_or_an_error_stands_at_its_subject_whatever_its_words(subject, place):
    text = "Loudspeaker 3 and the zone 'a' have 'taps'."
    with notices.diverting(), notices.collected() as found:
        logging.getLogger("sfsrender.test").warning(text, extra=about(**subject))
    found.append(notices.problem(sfsrender.SfsrenderError(text).about(**subject)))
    things = {"zones": [Marks("", "a"), Marks("", "b")], "channel": [Marks("")] * 12}
    shown = [marked(notice, Identities().following(things)) for notice in found]
    assert [(notice["id"], notice["key"]) for notice in shown] == [place] * 2


@pytest.mark.slow
@pytest.mark.parametrize(("error", "logged"), [(KeyError, True), (sfsrender.SfsrenderError, False)])
def test_a_fault_in_a_draft_is_logged_and_the_full_design_still_comes(
    error, logged, monkeypatch, caplog, tmp_path
):
    def design_in_full(setup, progress, draft, original=designs.design_in_full):
        if draft:
            raise error("in the draft")
        return original(setup, progress, draft=True)

    monkeypatch.setattr(designs, "design_in_full", design_in_full)
    designer = designs.Designer(Mock())
    designer.update(parse_setup(SETUP, tmp_path / "setup.toml"))
    wait_until(lambda: designer.finished, PATIENCE)
    designer.close()
    assert ("in the draft" in caplog.text) == logged


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studio")
    (folder / "setup.toml").write_text(SETUP)
    return folder


@pytest.fixture(scope="module")
def link(folder):
    with studio(folder, "setup.toml") as link:
        yield link


@pytest.fixture
def page(link, folder):
    (folder / "setup.toml").write_text(SETUP)
    with link.page() as page:
        page.ask("revert")
        page.designed()
        yield page


def fine_map(page, source="array", band=None):
    page.state.pop("map", None)
    page.ask("view", slices={"plan": PLAN}, band=band, source=source)
    return levels_of(page.until("map", lambda found: found["fine"])["slices"]["plan"])


def levels_of(plan):
    steps = np.frombuffer(base64.b64decode(plan["bytes"]), "<i2")
    return plan["step"] * steps.reshape(plan["rows"], plan["columns"])


@pytest.mark.slow
def test_the_map_of_a_band_is_the_field_of_point_sources(page, folder):
    levels = fine_map(page, band=1000)
    setup = sfsrender.load_setup(folder / "setup.toml")
    taps = sfsrender.design(setup).filters[0]
    frequencies = np.geomspace(1000 / 2**0.5, 1000 * 2**0.5, 81)[1::2]
    driving = taps @ np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[1]), frequencies) / 48000)
    y, x = np.meshgrid(
        np.linspace(-1, 1, len(levels)), np.linspace(-1, 0.5, levels.shape[1]), indexing="ij"
    )
    points = np.stack([x, y, np.ones_like(x)], axis=-1)
    r = np.linalg.norm(points[:, :, None] - positions(setup), axis=-1)[..., None]
    each = driving * np.exp(-2j * np.pi * frequencies * r / 343) / (4 * np.pi * r)
    power = np.abs(each.sum(axis=2)) ** 2 + 0.021 * (np.abs(each) ** 2).sum(axis=2)
    np.testing.assert_allclose(levels, 10 * np.log10(power.mean(axis=-1)), atol=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "low", "high"),
    [
        ("[room]\nsize = [4, 3, 2.5]\ncorner = [-2, -1.5, 0]\nabsorption = 0.9", [-2, 0], [2, 2.5]),
        ("[ground]\nz = 0.2", [-5, 0.2], [5, 4]),
    ],
)
def test_a_map_ends_at_the_walls_and_the_ground(page, table, low, high):
    """Past them there is no level, and the page would draw a loud band along that step."""
    earlier = page.designed()["serial"]
    side = {"axes": [0, 2], "low": [-5, -2], "high": [5, 4], "pixels": 20_000}
    beyond = PLAN | {"axes": [1, 2], "low": [0, -9], "high": [1, -8]}
    page.ask("view", slices={"side": side, "plan": beyond}, source="array")
    page.ask("text", text=SETUP + table)
    slices = page.until("map", lambda found: found["fine"] and found["serial"] > earlier)["slices"]
    assert list(slices) == ["side"]
    np.testing.assert_allclose(
        [slices["side"]["low"], slices["side"]["high"]], [low, high], 0, 1e-3
    )
    assert levels_of(slices["side"]).min() > -40


@pytest.mark.slow
def test_each_of_several_quiet_zones_has_its_own_contrast(page, folder, cli, tmp_path):
    third = '[[zones]]\nname = "door"\npoints = [[-3, -3, 1]]\namplitude = 0\n'
    page.ask("text", text=SETUP + third)
    page.ask("save", name=None, overwrite=True)
    shown = {figure["label"]: figure for figure in page.designed()["programmes"][0]["figures"]}
    bank = tmp_path / "bank.wav"
    sfsrender.design(sfsrender.load_setup(folder / "setup.toml")).save(bank)
    printed = json.loads(cli("evaluate", folder / "setup.toml", "-f", bank, "--json").stdout)
    for system in ("array", "single", "delay_and_sum"):
        figures = printed["programmes"][0]["heard"][system]
        for name in ("far", "door"):
            expected = figures["zones"][name]["contrast_with_errors_dba"]
            assert shown[f"To {name}"][system] == pytest.approx(expected, abs=0.01)
    assert "To near" not in shown


@pytest.mark.slow
def test_a_pinned_design_stays_while_the_setup_changes(page):
    before, scores = fine_map(page), page.designed()
    page.ask("pin", pinned=True)
    page.ask("edit", edit={"action": "move", "ids": ["zones/0"], "offset": [0, 0.3, 0]})
    assert page.designed()["programmes"] != scores["programmes"]
    assert page.state["pinned"]["programmes"] == scores["programmes"]
    page.until("map", lambda found: found["fine"] and found["serial"] > scores["serial"])
    np.testing.assert_array_equal(fine_map(page, "pinned"), before)
    assert np.abs(fine_map(page, "delay_and_sum") - fine_map(page)).max() > 3


@pytest.mark.slow
def test_a_setup_that_cannot_be_designed_says_why_and_offers_no_old_bank(page, link):
    page.ask("text", text=SETUP.replace("amplitude = 0", "amplitude = 0\nweight = -1"))
    assert link.http("/{}/download/bank", "POST").status == 400
    with pytest.raises(Refused, match="not finished"):
        page.ask("pin", pinned=True)
    page.ask("text", text=SETUP.replace("}  # the bar", "}\nband = [20, 100]"))
    failed = page.until("activity", lambda activity: "notice" in activity)["notice"]
    assert (failed["id"], failed["key"]) == ("design", "min_frequency")


@pytest.mark.slow
def test_an_outside_change_is_taken_up_unless_there_are_unsaved_edits(page, folder):
    (folder / "setup.toml").write_text(SETUP + "# one\n")
    page.until("setup", lambda setup: setup["text"].endswith("# one\n"))
    page.ask("text", text=SETUP + "# two\n")
    (folder / "setup.toml").write_text(SETUP + "# three\n")
    assert page.until("setup", lambda setup: setup["changedOutside"])["text"].endswith("# two\n")


@pytest.mark.slow
def test_the_report_and_each_export_can_be_downloaded(page, link, folder):
    assert b"<h1>setup.toml" in link.http("/{}/download/report", "POST").body
    for program in page.state["facts"]["exports"]:
        archive = zipfile.ZipFile(io.BytesIO(link.http(f"/{{}}/download/{program}", "POST").body))
        home = folder / f"setup-{program}"
        assert sorted(archive.namelist()) == sorted(os.listdir(home)) != []
        assert not any(b".partial" in archive.read(name) for name in archive.namelist())
    assert not list(folder.glob(".partial*"))


@pytest.mark.slow
def test_work_that_was_never_saved_outlives_the_server(tmp_path):
    with studio(tmp_path) as link, link.page() as page:
        page.ask("open", name="two-seats.toml", example=True)
        page.ask("edit", edit={"action": "move", "ids": ["zones/0"], "offset": [0.1, 0, 0]})
        edited = page.state["setup"]["text"]
        link.process.kill()
    with studio(tmp_path) as link, link.page() as page:
        assert page.until("setup")["text"] == edited
        page.ask("open", name="two-seats.toml", example=True)
        assert page.state["setup"]["name"] == "two-seats-2.toml"
        page.ask("open", name="two-seats.toml", example=False)
        assert page.state["setup"]["text"] == edited
