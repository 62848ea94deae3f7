"""A pytest plug-in that marks the tests on a sound server as `realtime`, so none is overlooked."""

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        # The manual's examples need a device, but nothing in them depends on the timing.
        if item.path.name == "test_manual.py":
            continue
        starts_one = hasattr(item.module, "JackServer") and item.get_closest_marker("slow")
        if starts_one or {"server", "desktop"} & set(item.fixturenames):
            item.add_marker(pytest.mark.realtime)
            item.add_marker(pytest.mark.slow)
