"""Each protocol's units and axes. The viewer looks along -x, so left is -y."""

import math
import struct
from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg
from support.tracking import sofa

from sfsrender import SfsrenderError
from sfsrender.tracking.regions import Regions
from sfsrender.tracking.trackers import Trackers

REGION = {"centre": [2.5, 0.5, 1.1], "size": [0.8, 1.6, 0.4]}
OSC = {"source": "osc", "listen": 9001, "address": "/xyz"}


def message(address, *arguments):
    return build_msg(address, list(arguments)).dgram


def opentrack(*numbers):
    return struct.pack("<6d", *numbers)


def tracker(keys):
    """A function from a packet to the readings that it gives."""
    setup, readings = sofa(zones=[{"name": "viewer", "region": REGION, **keys}]), []
    trackers = Trackers(setup, Regions(setup), None, lambda _, *pose: readings.append(pose))

    def read(packet):
        readings.clear()
        for handle in trackers.handlers.values():
            handle(packet)
        return readings

    return read


@pytest.mark.parametrize(
    ("keys", "packet", "position", "facing"),
    [
        # 10 cm to the left, 5 up and 20 back, and turned 30 degrees to the right.
        ({"source": "opentrack"}, opentrack(10, 5, 20, 30, 1, 2), (2.7, 0.45, 1.15), 150),
        (
            {"source": "opentrack", "forward": 90},
            opentrack(10, 0, 20, 0, 0, 0),
            (2.4, 0.35, 1.1),
            90,
        ),
        # Halfway to the right, at the front and at the bottom of the region.
        ({"source": "adm-osc"}, message("/adm/lis/xyz", 0.5, 1.0, -1.0), (2.1, 0.9, 0.9), None),
        ({"source": "adm-osc"}, message("/adm/lis/xyz", -7.0, 0.0, 0.0), (2.5, -0.3, 1.1), None),
        (
            {"source": "adm-osc", "unit": 2},
            message("/adm/lis/xyz", 0.1, 0, 0),
            (2.5, 0.7, 1.1),
            None,
        ),
        ({"source": "adm-osc"}, message("/adm/lis/ypr", -45.0, 30.0, 5.0), None, 135),
        (OSC, message("/xyz", 2.4, 0.5, 1), (2.4, 0.5, 1), None),
        (
            OSC | {"unit": "mm", "axes": ["-y", "z", "+x"], "origin": [0, 0, 1]},
            message("/xyz", -600, 100, 2400),
            (2.4, 0.6, 1.1),
            None,
        ),
        (OSC | {"axes": ["x", "y"]}, message("/xyz", 2.4, 0.5), (2.4, 0.5, 1.1), None),
        (
            OSC | {"yaw_address": "/xyz", "yaw_scale": 180 / math.pi},
            message("/xyz", 2.4, 0.5, 1, math.pi / 2, 0, 0),
            (2.4, 0.5, 1),
            90,
        ),
    ],
)
def test_a_packet_gives_the_pose_in_the_setup(keys, packet, position, facing):
    ((found, turned),) = tracker(keys)(packet)
    assert found == pytest.approx(position, abs=1e-6)
    assert (turned and turned % 360) == pytest.approx(facing, abs=1e-4)


def test_adm_osc_answers_a_query_with_the_present_value():
    region = REGION | {"centre": [2.5, 0.1, 1.1]}
    setup = sofa(zones=[{"name": "viewer", "region": region, "source": "adm-osc"}])
    regions = Regions(setup)
    (handle,) = Trackers(setup, regions, None, Mock()).handlers.values()

    def ask(address):
        return {(answer := OscMessage(p)).address: answer.params for p in handle(message(address))}

    right = (regions.stated["viewer"].position[1] - 0.1) / 0.8
    assert ask("/adm/lis/xyz") == {"/adm/lis/xyz": pytest.approx([right, 0, 0], abs=1e-6)}
    handle(message("/adm/lis/xyz", 0.5, -3.0, 0.25))
    handle(message("/adm/lis/ypr", 10.0, 20.0, 30.0))
    assert ask("/adm/lis/*") == {"/adm/lis/xyz": [0.5, -1, 0.25], "/adm/lis/ypr": [10, 20, 30]}


def test_objects_and_queries_of_adm_osc_move_nothing():
    bundle = OscBundleBuilder(IMMEDIATELY)
    for address, arguments in {
        "/adm/obj/1/name": ["drums"],
        "/adm/obj/1/xyz": [1.0, 1.0, 1.0],
        "/adm/lis/xyz": [],
        "/adm/lis/ypr": [10.0, 0.0, 0.0],
    }.items():
        bundle.add_content(build_msg(address, arguments))
    assert tracker({"source": "adm-osc", "forward": 180})(bundle.build().dgram) == [(None, 190)]


@pytest.mark.parametrize("position", [(), (2.4, 0.5, 1.0)])
@pytest.mark.parametrize("rotation", [(0.94, 0.0, 0.342, 0.0), (0.0, 0.0, -0.342, 0.94)])
def test_a_quaternion_is_not_taken_for_degrees(position, rotation):
    address = "/xyz" if position else "/quat"
    with pytest.raises(SfsrenderError, match="looks like a quaternion"):
        tracker(OSC | {"yaw_address": address})(message(address, *position, *rotation))


def test_angles_with_a_fourth_number_are_no_quaternion():
    read = tracker(OSC | {"yaw_address": "/ypr"})
    for numbers in [(0.0, 0.0, 0.0, 1.0), (40.0, 0.0, 0.0, 0.5), (1.0, 0.0, 0.0, 0.0)]:
        assert read(message("/ypr", *numbers)) == [(None, numbers[0])]


def test_a_repeated_pose_means_that_opentrack_has_lost_the_face(monkeypatch):
    read, now = tracker({"source": "opentrack"}), [0.0]
    monkeypatch.setattr("sfsrender.tracking.trackers.time", Mock(monotonic=lambda: now[0]))
    for step in range(30):  # a listener who sits still, with a little noise
        now[0] = step / 10
        assert read(opentrack(10, 5, 20, 30 + 0.01 * (step % 2), 1, 2))
    now[0] += 0.9
    assert read(opentrack(10, 5, 20, 30.01, 1, 2))
    now[0] += 0.2
    with pytest.raises(SfsrenderError, match="lost the face"):
        read(opentrack(10, 5, 20, 30.01, 1, 2))
    assert read(opentrack(11, 5, 20, 30, 1, 2))


READERS = [tracker(keys) for keys in ({"source": "opentrack"}, {"source": "adm-osc"}, OSC)]
numbers = st.lists(st.floats(width=32), max_size=5)
addresses = st.sampled_from(["/xyz", "/adm/lis/xyz", "/adm/lis/ypr"])


@given(
    st.binary(min_size=47, max_size=49) | st.builds(lambda a, n: message(a, *n), addresses, numbers)
)
def test_any_packet_is_read_or_refused(packet):
    for read in READERS:
        try:
            readings = read(packet)
        except SfsrenderError:
            continue
        assert all(position is None or len(position) == 3 for position, _ in readings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"source": "osc"}, "Give the 'address'"),
        ({"source": "osc", "address": "/xyz"}, "has no port"),
        ({"source": "opentrack", "address": "/xyz"}, "belongs to source"),
        ({"listen": 4242}, "Add its 'source'"),
        ({"source": "webcam"}, "opentrack, adm-osc, osc"),
        (OSC | {"axes": ["x", "forward", "up"]}, "different axes"),
        (OSC | {"unit": "yard"}, "'unit' cannot be"),
        ({"region": {"size": [1, 1, 1]}}, "centre"),
    ],
)
def test_a_mistake_in_the_table_is_named(keys, words):
    with pytest.raises(SfsrenderError, match=words):
        tracker(keys)
