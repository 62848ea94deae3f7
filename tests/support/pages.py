"""The studio's pages in Chromium."""

import re
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import expect
from support.jack import wait_until
from support.studio import PATIENCE

expect.set_options(timeout=1000 * PATIENCE)


@contextmanager
def opened(browser, link, width=1280):
    """Yield the page, and then insist that it raised no error and asked no other server."""
    with browser.new_context(viewport={"width": width, "height": 800}) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        ours = (f"http://{link.netloc}/", "data:", "blob:")
        page.on("request", lambda r: r.url.startswith(ours) or faults.append(r.url))
        page.goto(link.url)
        yield page
        assert faults == []


def figures(page):
    """Those of the finished design."""
    script = """() => document.querySelector("#results[data-state=done]") && Array.from(
        document.querySelectorAll("[data-figure]"), (c) => [c.dataset.figure, c.textContent])"""
    cells = page.wait_for_function(script).json_value()
    return {name: text.replace("\u2212", "-") for name, text in cells}


def other_figures(page, earlier):
    return wait_until(lambda: (now := figures(page)) != earlier and now, PATIENCE)


def middle(page, selector):
    """In one step, since the plan replaces its elements whenever it is drawn."""
    script = "(selector) => document.querySelector(selector)?.getBoundingClientRect().toJSON()"
    box = page.wait_for_function(script, arg=selector).json_value()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, selector, right, down):
    x, y = middle(page, selector)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=4)
    page.mouse.up()


def text_of(page):
    return page.locator("#text").input_value()


def add(page, label):
    page.click("#add")
    page.locator("#add-menu").get_by_role("button", name=label, exact=True).click()


def select(page, *ids):
    for number, id_ in enumerate(ids):
        page.click(f'#things [data-id="{id_}"]', modifiers=["Shift"] if number else [])


def enter(page, label, text):
    field = page.get_by_role("textbox", name=re.compile(rf"^{label}( \S+)?$"))
    field.fill(text)
    field.press("Enter")


def cancel_at_first_progress(page):
    """From within the page, since a quick machine would be done before a click arrived."""
    script = """() => {
        const cancel = () => document.querySelector(".task:has([value]) button")?.click();
        const changes = { subtree: true, attributes: true };
        new MutationObserver(cancel).observe(document.querySelector("#tasks"), changes);
    }"""
    page.evaluate(script)


def pixel(page, x, y):
    """Of a point of the plan, in the window."""
    script = """async (point) => {
        const { view, element } = (await import(document.baseURI + "web/plan/views.js")).plan;
        const [[x, y], { left, top }] = [view.pixel(point), element.getBoundingClientRect()];
        return [left + x, top + y];
    }"""
    return page.evaluate(script, [x, y, 0])


# Puts a meter before the page's headphones, which gives their mean square over a second.
TAP = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target, ...rest) {
  if (target instanceof AudioDestinationNode)
    connect.call(this, (window.tap ??= new AnalyserNode(this.context, { fftSize: 4096 })));
  return connect.call(this, target, ...rest);
};
window.heard = () => {
  const samples = new Float32Array(4096);
  window.tap?.getFloatTimeDomainData(samples);
  return Math.sqrt(samples.reduce((sum, x) => sum + x * x, 0) / samples.length);
};
"""


def amplitudes(recorder):
    """Of each channel, over the next stretch of sound."""
    recorder.wait(0.3)
    return np.abs(recorder.samples[-4800:]).max(axis=0)
