"""The report in a real browser, with no network."""

from contextlib import contextmanager

import pytest
from support.scenes import ODD_NAMES, gain_bank, measured_setup, odd_setup, random_bank

import sfsrender as sfs
from sfsrender.evaluation.evaluation import assess
from sfsrender.reporting.outputs import Outputs
from sfsrender.reporting.views import views_of

pytestmark = pytest.mark.slow

PATIENCE = 120_000  # milliseconds


@contextmanager
def opened(browser, path, width=1400):
    """Yield the drawn page, and then insist that it raised no error and asked for nothing."""
    with browser.new_context(offline=True, viewport={"width": width, "height": 900}) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        allowed = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda r: r.url.startswith(allowed) or faults.append(r.url))
        page.goto(path.as_uri())
        page.wait_for_selector("article[data-drawn]")
        yield page
        assert faults == []


def report_of(setup, bank, folder):
    path = folder / "report.html"
    Outputs(report=path).write(ODD_NAMES[0], views_of({"Array": assess(setup, bank)}))
    return path


@pytest.fixture(scope="module")
def paper_report(cli, root, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "paper.html"
    cli("evaluate", "setups/paper.toml", "-f", "filters/paper.wav", "--report", path, cwd=root)
    return path


@pytest.mark.parametrize("width", [400, 1400])
def test_the_papers_report_fits_the_screen_and_its_slider_moves_the_map(
    browser, paper_report, width
):
    assert paper_report.stat().st_size < 8e6
    with opened(browser, paper_report, width) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert "dBA less" in page.locator(".headline").first.inner_text()
        assert page.locator(".layout canvas").count() and not page.locator(".no-webgl").count()
        for plot in page.locator(".plot").all():
            frame, drawing = plot.bounding_box(), plot.locator("svg").first.bounding_box()
            assert 250 < drawing["width"] <= frame["width"] + 1 <= width

        picture, slider = page.locator(".map image").first, page.get_by_role("slider")
        pattern = page.locator(".pattern .js-line").first
        seen = [(picture.get_attribute("href"), pattern.get_attribute("d"))]
        for key, label in (("ArrowRight", "630 Hz"), ("Home", "40 Hz")):
            slider.press(key)
            page.wait_for_function(
                "before => document.querySelector('.map image').href.baseVal !== before",
                arg=seen[-1][0],
            )
            assert page.locator("output").inner_text() == label
            seen.append((picture.get_attribute("href"), pattern.get_attribute("d")))
        assert all(len(set(part)) == 3 for part in zip(*seen, strict=True))

        # The bytes in the page still say that the middle of the zone is at the target level.
        middle = "map => (z => z[z.length >> 1][z.length >> 1])(map.data[0].z)"
        assert abs(page.locator(".map").first.evaluate(middle)) < 2


def test_names_show_as_typed_in_every_programme(browser, tmp_path):
    heard = [sfs.Programme(name=name, amplitudes={name: 1}) for name in ODD_NAMES[:2]]
    path = report_of(odd_setup(programmes=heard), random_bank(2, inputs=2), tmp_path)
    with opened(browser, path) as page:
        assert page.locator("h1").inner_text() == ODD_NAMES[0]
        for programme in heard:
            page.get_by_role("button", name=programme.name, exact=True).click()
            view = page.locator("article[data-drawn]:not([hidden])")
            assert f"target level in '{programme.name}'" in view.inner_text()
            for labels in (".map .annotation-text", ".layout .annotation-text", ".legendtext"):
                view.locator(labels).first.wait_for(state="attached")
                assert set(ODD_NAMES) <= set(view.locator(labels).all_text_contents()), labels
        assert not page.locator("b").count()


def test_a_room_measured_without_positions_has_curves_and_says_why_it_has_no_map(browser, tmp_path):
    with opened(browser, report_of(measured_setup(), gain_bank([1, 0.3]), tmp_path)) as page:
        assert not page.locator(".map, .layout, .pattern").count()
        assert "no field map" in page.locator(".note").first.inner_text()
        assert page.locator(".chart.band .scatterlayer .js-line").count() == 4
