import json
import socket
import struct
from fnmatch import fnmatchcase
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pythonosc.osc_message_builder import build_msg
from pythonosc.osc_packet import OscPacket
from support.jack import wait_until
from support.live import has_click, read_until, running, tone, write_audio, write_bank

from sfsrender import SfsrenderError
from sfsrender.control import udp
from sfsrender.control.osc import matching
from sfsrender.control.osc_remote import Controls, dispatch, listen
from sfsrender.control.session import PlaybackSession
from sfsrender.playback.status import Status

ADDRESSES = ["/gain", "/mute", "/track", "/bank", "/play", "/pause", "/stop", "/status", "/error"]


def message(address, *arguments):
    return build_msg(address, list(arguments)).dgram


def bundle(*parts):
    return b"#bundle\0" + b"\xff" * 8 + b"".join(struct.pack(">i", len(p)) + p for p in parts)


def decode(*packets):
    timed = (timed for packet in packets for timed in OscPacket(packet).messages)
    return {item.message.address: item.message.params for item in timed}


def stub_session(gain=0.0):
    """Controls for a session of two banks, on a player that only keeps what it is told."""
    status = Status(**dict.fromkeys(Status.__annotations__, 0) | {"peaks": (0.0,)})
    player = SimpleNamespace(gain=gain, muted=False, paused=False, bank=None, status=status)
    session = PlaybackSession(player, [None, None], None)
    return Controls(session), session


@pytest.mark.slow
def test_a_controller_runs_the_session_without_a_click(server, tmp_path, wire):
    other = write_bank(tmp_path / "other.wav", np.array([[[0, 0, -0.2], [0, 1.0, 0]]]))
    soft = write_audio(tmp_path / "soft.wav", 0.1 * tone(480_000))
    loud = write_audio(tmp_path / "loud.wav", tone(4_800_000))

    def expect(*levels):
        def heard():
            recorder.wait(0.05)
            return np.abs(recorder.samples[-2400:, :2]).max(axis=0)

        wait_until(lambda: heard() == pytest.approx(levels, abs=1e-5))

    def ask(*words):
        remote.send(message(*words))
        return decode(remote.recv(1 << 16))

    words = "play", loud, soft, "-f", wire, "-f", other, "--device", "system", "--osc", "0"
    with (
        server.record() as recorder,
        running(server, *words, "--json") as process,
        socket.socket(type=socket.SOCK_DGRAM) as remote,
    ):
        line = read_until(process, "Listening for OSC on 127.0.0.1")
        remote.connect(("127.0.0.1", int(line.split()[-1].rstrip("."))))
        remote.settimeout(60)
        expect(0.5, 0.25)
        for packet, levels in (
            (message("/gain", -20.0), (0.05, 0.025)),
            (message("/mute", 1), (0, 0)),
            (bundle(message("/gain", 0), message("/mute", False)), (0.5, 0.25)),
            (message("/bank", 2), (0.1, 0.5)),
            (message("/pause"), (0, 0)),
        ):
            remote.send(packet)
            expect(*levels)
        status = ask("/status")
        assert (status["/status/state"], status["/status/bank"]) == (["paused"], [2])
        assert status["/status/position"][0] > 0.2
        assert ask("/status")["/status/position"] == status["/status/position"]
        assert "wav" not in str(status)
        assert "must be numbers" in ask("/bank", str(wire))["/error"][0]
        remote.send(message("/play"))
        expect(0.1, 0.5)
        remote.send(message("/track", 2))
        expect(0.01, 0.05)
        assert ask("/status")["/status/track"] == [2]
        remote.send(message("/stop"))
        summary = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, summary["underruns"]) == (0, 0)
    assert not has_click(recorder.samples)


def test_a_failed_change_is_reported_once_and_the_status_names_the_bank_in_use(caplog):
    class ShortOfMemory(SimpleNamespace):
        def refuse(self, bank):
            attempts.append(bank)
            raise MemoryError

        bank = property(lambda self: "first", refuse)

    attempts, ticks = [], iter([False] * 4 + [True])
    player = ShortOfMemory(gain=0.0, wait=lambda timeout: next(ticks))
    session = PlaybackSession(player, [SimpleNamespace(bank=b) for b in ("first", "second")], None)
    session.choose_bank(2)
    session.run(lambda: None)
    assert (attempts, session.bank_number) == (["second"], 1)
    assert caplog.text.count("The old bank plays on. Memory is short.") == 1


def test_a_port_in_use_is_named():
    with listen("0") as first, pytest.raises(SfsrenderError, match="Choose a free port"):
        listen(str(first.getsockname()[1]))


def test_the_gain_cannot_be_raised_past_the_start():
    for start, highest in ((-20, 0), (6, 6)):
        controls, session = stub_session(start)
        assert "/error" in decode(*controls.handle(message("/gain", highest + 1.0)))
        assert session.player.gain == start
        assert controls.handle(message("/gain", highest)) == []
        assert session.player.gain == highest
    controls.handle(message("/gain", -np.inf))
    assert session.player.gain == -120


def test_a_button_acts_when_pressed_and_not_when_let_go():
    controls, session = stub_session()
    for packet, paused in (("/pause", 0.0), False), (("/pause", 1.0), True), (("/play", 0), True):
        controls.handle(message(*packet))
        assert session.player.paused == paused


@pytest.mark.parametrize("argument", [b",I\0\0", b",N\0\0", b",s\0\0bang\0\0\0\0", b",T\0\0", b""])
def test_a_button_takes_a_bang(argument):
    controls, session = stub_session()
    assert controls.handle(b"/pause\0\0" + argument) == []
    assert session.player.paused


@pytest.mark.parametrize(
    "bad", [message("/gian", 1), message("/bank", "two"), message("/gain", 99), b"junk", b""]
)
def test_a_bad_message_spares_the_rest_of_its_bundle(bad):
    controls, session = stub_session()
    replies = controls.handle(bundle(message("/mute", 1), bad, message("/gain", -6)))
    assert list(decode(*replies)) == ["/error"]
    assert (session.player.muted, session.player.gain) == (True, -6)


def test_a_bundle_that_is_cut_short_still_mutes():
    controls, session = stub_session(-30)
    packet = bundle(message("/gain", 0), message("/mute", 1), message("/bank", 2))[:-3]
    assert "/error" in decode(*controls.handle(packet))
    assert (session.player.muted, session.player.gain) == (True, -30)


@pytest.mark.parametrize(
    ("pattern", "found"),
    [
        ("/m?te", "/mute"),
        ("/*", "/mute"),
        ("/{mute,other}", "/mute"),
        ("/zone/*/xyz", "/zone/a1/xyz /zone/b-/xyz"),
        ("/zone/[a-c][0-9]/*", "/zone/a1/xyz"),
        ("/zone/[!a]?/xyz", "/zone/b-/xyz"),
        ("/zone/b[x-]/xyz", "/zone/b-/xyz"),
        ("//xyz", "/zone/a1/xyz /zone/b-/xyz"),
        ("//mute", "/mute"),
        ("/zone?a1/xyz", ""),
        ("/zo//xyz", ""),
        ("/[mute", ""),
        ("/" + "*?" * 60, ""),
    ],
)
def test_a_pattern_stands_for_its_addresses(pattern, found):
    assert matching(pattern, ["/mute", "/zone/a1/xyz", "/zone/b-/xyz"]) == found.split()


@given(st.text("ab*?", max_size=7), st.text("ab", max_size=6))
def test_wildcards_agree_with_the_shells(pattern, name):
    assert bool(matching(f"/{pattern}", [f"/{name}"])) == fnmatchcase(name, pattern)


def test_a_pattern_acts_on_each_of_its_addresses():
    controls, session = stub_session()
    assert controls.handle(message("/{mute,pause}", 1)) == []
    assert session.player.muted and session.player.paused


def test_an_answer_of_adm_osc_also_goes_to_its_return_port(monkeypatch):
    with listen("0") as port, listen("0") as asking, listen("0") as returns:
        monkeypatch.setattr(udp, "ADM_RETURN_PORT", returns.getsockname()[1])
        with udp.UdpServer(port, partial(dispatch, {"/adm/lis/xyz": lambda _: [0, 0.5, 1]})):
            asking.sendto(message("/adm/lis/xyz"), port.getsockname())
            for each in (asking, returns):
                each.settimeout(60)
                assert decode(each.recv(999)) == {"/adm/lis/xyz": [0, 0.5, 1]}


@pytest.mark.parametrize(
    ("packet", "words"),
    [
        (message("/gian", 1), "Did you mean '/gain'"),
        (message("/gain"), "one number"),
        (message("/gain", np.nan), "one number"),
        (message("/gain", -6.0)[:-4], "not an OSC packet"),
        (message("/bank", 3), "from 1 to 2"),
        (message("/bank", 1.5), "whole numbers"),
        (message("/track", 1), "Live input"),
        (bundle(message("/gain", 0)) + struct.pack(">i", -4), "not an OSC packet"),
        (bundle(*[message("/bank", 2)] * 65), "at most 64"),
        (b"", "not an OSC packet"),
    ],
)
def test_a_bad_message_is_answered_and_changes_nothing(packet, words):
    controls, session = stub_session(-30)
    replies = controls.handle(packet)
    assert words in decode(*replies)["/error"][0]
    assert (session.player.gain, session.bank_number) == (-30, 1)
    assert controls.handle(replies[0]) == []


ARGUMENTS = st.one_of(
    st.integers(-(2**62), 2**62),
    st.integers(-1, 3),
    st.floats(width=32),
    st.booleans(),
    st.none(),
    st.text("a./é", max_size=5),
    st.binary(min_size=1, max_size=5),
)
MESSAGES = st.builds(
    lambda address, arguments: message(address, *arguments),
    st.sampled_from(ADDRESSES) | st.text("abgin*?[]{}/é ", max_size=8).map("/".__add__),
    st.lists(ARGUMENTS, max_size=2),
)
PACKETS = st.recursive(MESSAGES, lambda parts: st.lists(parts).map(lambda p: bundle(*p)))


@st.composite
def damaged(draw):
    packet = draw(PACKETS)
    start = draw(st.integers(0, len(packet)))
    return packet[:start] + draw(st.binary(max_size=4)) + packet[start + draw(st.integers(0, 8)) :]


@pytest.mark.slow
@given(PACKETS | damaged() | st.binary())
@example(b"/\xff\0\0,\0\0\0")
def test_any_packet_is_obeyed_or_answered(packet):
    controls, session = stub_session()
    replies = decode(*controls.handle(packet))
    assert all(address == "/error" or address.startswith("/status/") for address in replies)
    assert -120 <= session.player.gain <= 0
    assert session.bank_number in (1, 2)


def test_deep_bundles_are_refused():
    packet = message("/mute", 1)
    for _ in range(3000):
        packet = bundle(packet)
    controls, session = stub_session()
    assert "/error" in decode(*controls.handle(packet))
    assert not session.player.muted
