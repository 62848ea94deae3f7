"""No way of using the page loses work unasked. In real Chromium."""

import io
import re
import signal
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect
from support.jack import wait_until
from support.pages import enter, figures, opened, select, text_of
from support.studio import SETUP, TWO_PROGRAMMES, studio

pytestmark = pytest.mark.slow


def has(text):
    return re.compile(re.escape(text))


def test_saving_under_the_name_of_an_unsaved_setup_asks_first(bench):
    page = bench.open()
    page.click("#open")
    page.click("#new")
    expect(page.locator("#name")).to_have_text("setup.toml")
    page.click("[data-lower=text]")
    page.fill("#text", "# begun\n")
    expect(page.locator("#saved")).to_have_text("Unsaved edits")
    page.click("#open")
    page.click('.card[data-name="two-seats.toml"]')
    expect(page.locator("#name")).to_have_text("two-seats.toml")
    page.click("#save")
    page.get_by_label("File name").fill("setup")
    page.keyboard.press("Enter")
    expect(page.locator("#dialog")).to_contain_text("setup.toml has unsaved edits")
    page.get_by_role("button", name="Cancel").click()
    page.click("#open")
    page.locator("#own").get_by_role("button", name="setup.toml").click()
    expect(page.locator("#text")).to_have_value("# begun\n")


def test_undo_after_a_change_outside_keeps_that_change_and_redo(bench):
    page = bench.open()
    select(page, "zones/0")
    for radius in ("0.11", "0.12"):
        enter(page, "Radius", radius)
        expect(page.locator("#text")).to_have_value(has(radius))
    page.click("#undo")
    expect(page.locator("#text")).to_have_value(has("0.11"))
    page.click("#save")
    expect(page.locator("#saved")).to_have_text("Saved")
    bench.path.write_text(bench.path.read_text().replace("= 200", "= 250"))
    expect(page.locator("#notices")).to_contain_text("changed outside the studio")
    page.focus("#plan")
    page.keyboard.press("Control+z")
    page.keyboard.press("Control+s")
    wait_until(lambda: bench.path.read_text() == SETUP.replace("= 200", "= 250"))
    page.keyboard.press("Control+y")
    page.keyboard.press("Control+y")
    expect(page.locator("#text")).to_have_value(re.compile(r"radius = 0\.12.*= 250", re.DOTALL))


def test_unsaved_edits_and_a_change_outside_can_both_be_kept(bench):
    page = bench.open()
    select(page, "zones/0")
    enter(page, "Radius", "0.11")
    expect(page.locator("#saved")).to_have_text("Unsaved edits")
    bench.path.write_text(SETUP + "# outside\n")
    page.click("#save")
    page.get_by_role("button", name="Keep both changes").click()
    wait_until(
        lambda: bench.path.read_text() == SETUP.replace("0.1 }", "0.11 }", 1) + "# outside\n"
    )


def test_typing_in_one_page_and_a_field_in_another_both_count_or_get_a_question(bench):
    first, second = bench.open(), bench.page()
    first.click("[data-lower=text]")
    select(second, "zones/0")
    first.clock.install()
    first.clock.pause_at(2**32)  # so that the typing waits to be sent

    def type_during_an_edit(old, new, radius):
        first.fill("#text", text_of(first).replace(old, new))
        enter(second, "Radius", radius)
        expect(second.locator("#text")).to_have_value(has(f"radius = {radius}"))
        first.locator("#text").blur()

    type_during_an_edit("= 200", "= 250", "0.15")
    for page in (first, second):
        both = SETUP.replace("= 200", "= 250").replace("0.1 }", "0.15 }", 1)
        expect(page.locator("#text")).to_have_value(both)
    type_during_an_edit("# a head", "# my head", "0.2")
    first.get_by_role("button", name="Discard my typing").click()
    expect(first.locator("#text")).to_have_value(has("radius = 0.2 }  # a head"))


def test_a_zone_that_another_page_deletes_passes_no_edit_on_to_the_next(bench):
    first, second = bench.open(TWO_PROGRAMMES), bench.page()
    select(first, "zones/0")
    first.get_by_label("Name").fill("window")
    select(second, "zones/0")
    second.click("#delete")
    expect(first.locator(".toast.error")).to_contain_text("no longer in the setup")
    for page in (first, second):
        said = "'news' had no other zone, and is deleted too. 'film' is now input 1, not 2."
        expect(page.locator("#notices")).to_contain_text(said)
    expect(first.locator("#inspected")).to_have_text("Design")
    first.keyboard.press("Enter")
    figures(first)
    assert 'name = "far"' in text_of(first) and "window" not in text_of(first)


def test_what_is_typed_for_one_setup_never_lands_in_the_next(bench):
    first = bench.open()
    select(first, "zones/0")
    first.get_by_label("Name").fill("window")
    bench.switch(SETUP)
    expect(first.locator(".toast.error")).to_contain_text("Another setup has been opened")
    expect(first.locator("#name")).to_have_text(bench.path.name)
    expect(first.locator("#text")).to_have_value(SETUP)


def test_comments_outlive_a_deleted_zone_and_a_changed_loudspeaker(bench):
    listed = "[[loudspeakers]]\npositions = [\n  [2, 1, 1],  # door\n  [2, -1, 1],  # shelf\n]\n"
    page = bench.open(SETUP.replace("amplitude = 0\n", "amplitude = 0\n# ask Ana\n") + listed)
    select(page, "zones/1")
    page.click("#delete")
    expect(page.locator("#text")).not_to_have_value(has("far"))
    select(page, "loudspeakers/1")
    page.keyboard.press("]")
    expect(page.locator("#inspected")).to_have_text("Loudspeaker 5")
    enter(page, "Facing", "170")
    expect(page.locator("#text")).to_have_value(has("facing = 170"))
    for kept in ("# ask Ana", r"\[2, 1, 1\].*# door", r"\[2, -1, 1\].*# shelf"):
        assert re.search(kept, text_of(page))


def test_a_deleted_file_is_said_to_be_so_and_can_be_saved_again(bench):
    page = bench.open()
    bench.path.unlink()
    expect(page.locator("#saved")).to_have_text("The file has been deleted")
    assert (bench.folder / f".{bench.path.name}.draft").exists()
    page.click("#save")
    expect(page.locator("#saved")).to_have_text("Saved")
    assert bench.path.read_text() == SETUP


def test_a_second_export_leaves_the_first_ones_filters(bench):
    page, named = bench.open(), []
    select(page, "zones/0")
    for radius in ("0.11", "0.15"):
        enter(page, "Radius", radius)
        expect(page.locator("#text")).to_have_value(has(radius))
        figures(page)
        page.click("#download")
        with page.expect_download() as download:
            page.get_by_role("button", name="BruteFIR").click()
        archive = zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes()))
        texts = b"".join(archive.read(n) for n in archive.namelist() if not n.endswith(".raw"))
        named += [
            (Path(name.decode()), archive) for name in set(re.findall(rb'"(/.*\.raw)"', texts))
        ]
    assert len({path for path, _ in named}) == 2
    assert all(path.read_bytes() == archive.read(path.name) for path, archive in named)


def test_a_second_studio_warns_and_leaves_the_first_ones_draft(bench):
    page = bench.open()
    select(page, "zones/0")
    enter(page, "Radius", "0.11")
    expect(page.locator("#saved")).to_have_text("Unsaved edits")
    with studio(bench.folder, bench.path.name) as link, opened(bench.browser, link) as other:
        assert "open in another studio" in link.process.stderr.readline()
        expect(other.locator("#notices")).to_contain_text("open in another studio")
        expect(other.locator("#text")).to_have_value(SETUP)
        enter(other, "Min frequency", "300")
        other.click("#save")
        wait_until(lambda: "= 300" in bench.path.read_text())
        expect(page.locator("#saved")).to_have_text("The file has changed outside")
        assert "0.11" in (bench.folder / f".{bench.path.name}.draft").read_text()

        # This studio now stops while something is typed.
        other.click("[data-lower=text]")
        link.process.send_signal(signal.SIGSTOP)
        other.fill("#text", SETUP + "# late\n")
        link.process.kill()
        expect(other.locator("#offline")).to_contain_text("What you typed last has not reached it")
        with other.expect_download() as download:
            other.get_by_role("button", name="Download the text").click()
        assert download.value.path().read_text() == SETUP + "# late\n"
