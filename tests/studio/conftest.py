import itertools
from contextlib import ExitStack

import pytest
from support.browser import browser  # noqa: F401
from support.studio import SETUP, studio


class Bench:
    """One studio for a module's tests, each of which opens a setup of its own in it."""

    def __init__(self, browser, link, folder):  # noqa: F811
        self.browser, self.link, self.folder = browser, link, folder
        self.pages, self._numbers = ExitStack(), itertools.count(1)

    def open(self, text=SETUP):
        """Returns a page that shows it."""
        self.switch(text)
        return self.page()

    def switch(self, text):
        """Open a new setup, whose file is then ``path``."""
        self.path = self.folder / f"job-{next(self._numbers)}.toml"
        self.path.write_text(text)
        with self.link.page() as socket:
            socket.ask("open", name=self.path.name, example=False)

    def page(self, link=None, **options):
        from support.pages import opened

        page = self.pages.enter_context(opened(self.browser, link or self.link, **options))
        page.wait_for_selector("#things button, #state[data-state]")
        return page


@pytest.fixture(scope="module")
def studio_words():
    """The flags and the environment of the module's studio."""
    return (), None


@pytest.fixture(scope="module")
def shared_bench(browser, tmp_path_factory, studio_words):  # noqa: F811
    folder, (words, env) = tmp_path_factory.mktemp("bench"), studio_words
    with studio(folder, *words, env=env) as link:
        yield Bench(browser, link, folder)


@pytest.fixture
def bench(shared_bench):
    with shared_bench.pages:
        yield shared_bench
