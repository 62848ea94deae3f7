import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sfsrender import SfsrenderError
from sfsrender.base.channels import channel_map, parse_channels


def test_channel_lists():
    assert parse_channels("1-3, 17,6-5") == (1, 2, 3, 17, 6, 5)
    assert channel_map(None, 3) == (1, 2, 3)
    assert channel_map(range(4, 6), 2) == (4, 5)
    with pytest.raises(SfsrenderError, match="8 channels for 24 loudspeakers"):
        channel_map("1-8", 24)


@pytest.mark.parametrize("bad", ["", "0-3", "1,,2", "1-3,2", "-1", "1-99999", "a", [1.5], [], 3])
def test_bad_channel_lists(bad):
    with pytest.raises(SfsrenderError):
        parse_channels(bad)


@given(st.text("0123456789-, ²x", max_size=12))
def test_any_channel_list_is_read_or_refused(text):
    try:
        channels = parse_channels(text)
    except SfsrenderError:
        assert not (re.fullmatch(" *[0-9]{1,4} *", text) and 1 <= int(text) <= 4096)
    else:
        assert min(channels) >= 1
        assert parse_channels(",".join(map(str, channels))) == channels


@given(st.lists(st.integers(1, 4096), min_size=1, unique=True))
def test_every_list_of_distinct_channels_is_read(channels):
    assert parse_channels(", ".join(map(str, channels))) == tuple(channels)
