import json
import os

import pytest
from support.jack import JackServer
from support.live import with_startup_code

from sfsrender import SfsrenderError
from sfsrender.playback.devices import Device, find_input, find_output
from sfsrender.playback.portaudio import input_width, output_width

DEVICES = [
    Device(0, "Speakers", "MME", 0, 2, 44100, default_output=True),
    Device(1, "Microphone", "MME", 1, 0, 44100, default_input=True),
    Device(2, "MADIface 64", "MME", 0, 8, 48000),
    Device(3, "MADIface 64", "ASIO", 64, 64, 48000),
    Device(4, "MADIface 64 Pro", "ASIO", 0, 25, 48000),
]


@pytest.mark.parametrize(
    ("name", "index"),
    [
        (None, 0),
        ("speak", 0),
        ("madiface 64, asio", 3),
        ("MADIface 64 MME", 2),
        ("mme madi", 2),
        ("pro", 4),
    ],
)
def test_a_device_is_found_by_name_and_host_api(name, index):
    assert find_output(DEVICES, name, 2).index == index


def test_a_name_outlives_the_order_of_devices():
    for device in (device for device in DEVICES if device.outputs):
        assert find_output(DEVICES[::-1], str(device), 1) == device


def test_an_ambiguous_name_lists_the_candidates():
    with pytest.raises(SfsrenderError, match="ambiguous") as error:
        find_output(DEVICES, "MADIface 64", 24)
    assert str(error.value).splitlines()[1:] == [
        "  MADIface 64, MME  (8 outputs)",
        "  MADIface 64, ASIO  (64 outputs)",
    ]


@pytest.mark.parametrize("index", ["3", "64", 0])
def test_an_index_is_refused(index):
    with pytest.raises(SfsrenderError, match="numbers change"):
        find_output(DEVICES, index, 1)


def test_too_few_channels_lists_the_devices_with_enough():
    with pytest.raises(SfsrenderError, match="has 2 outputs, and 24 are needed") as error:
        find_output(DEVICES, None, 24)
    assert str(error.value).splitlines()[1:] == [
        "  MADIface 64, ASIO  (64 outputs)",
        "  MADIface 64 Pro, ASIO  (25 outputs)",
    ]
    with pytest.raises(SfsrenderError, match="No device here has enough"):
        find_output(DEVICES, None, 65)


def test_input_comes_from_the_same_card_or_host_api():
    assert find_input(DEVICES, None, 2, DEVICES[3]).index == 3
    assert find_input(DEVICES, None, 1, DEVICES[2]).index == 1
    with pytest.raises(SfsrenderError, match="No input device matches"):
        find_input(DEVICES, "Microphone", 1, DEVICES[3])


WASAPI = [
    Device(index, name, api, inputs, outputs, 48000, default_input=bool(inputs))
    for api in ("Windows WASAPI", "Windows WASAPI exclusive")
    for index, name, inputs, outputs in ((5, "MADI out", 0, 8), (6, "MADI in", 4, 0))
]


def test_exclusive_mode_is_used_only_where_it_is_named():
    for name in ("madi", "MADI out, WASAPI", "MADI out, Windows WASAPI"):
        assert find_output(WASAPI, name, 2) == WASAPI[0]
    for name in ("madi exclusive", str(WASAPI[2])):
        assert find_output(WASAPI, name, 2) == WASAPI[2]
    for name in (None, "madi in"):
        assert [find_input(WASAPI, name, 1, WASAPI[k]) for k in (0, 2)] == [WASAPI[1], WASAPI[3]]


def test_wasapi_is_opened_with_all_its_channels():
    assert [output_width(WASAPI[k], [1, 2]) for k in (0, 2)] == [8, 8]
    assert [input_width(device, [2]) for device in (WASAPI[1], WASAPI[3], DEVICES[3])] == [4, 4, 2]


def test_wasapi_names_the_speaker_setting_as_the_cause_of_too_few_outputs():
    with pytest.raises(SfsrenderError, match="speaker setting"):
        find_output(WASAPI, "madi", 24)


def test_mme_is_never_opened_as_quad():
    assert [output_width(DEVICES[2], [top]) for top in (2, 3, 4, 6)] == [2, 8, 8, 8]


def test_a_card_is_the_same_under_another_number():
    first, again, other = (
        Device(0, name, "ALSA", 0, 2, 48000) for name in ("A (hw:1,0)", "A (hw:2,0)", "A (hw:1,1)")
    )
    assert first.is_same_card(again) and not first.is_same_card(other)


def test_an_even_number_of_outputs_is_opened_where_there_is_one():
    assert [output_width(DEVICES[4], [1, top]) for top in (3, 4, 25)] == [4, 4, 25]


@pytest.mark.slow
def test_devices_lists_a_real_server(cli):
    with JackServer(outputs=24) as server:
        assert "system, JACK" in cli("devices", env=server.env).stdout
        listed = json.loads(cli("devices", "--json", env=server.env).stdout)
    system = next(device for device in listed if device["name"] == "system")
    assert (system["outputs"], system["sample_rate"]) == (24, 48000)


@pytest.mark.slow
def test_without_portaudio_the_package_is_named(cli, tmp_path, wire, hum):
    hide = (
        "import ctypes.util\n"
        "find = ctypes.util.find_library\n"
        "ctypes.util.find_library = lambda name: None if 'portaudio' in name else find(name)\n"
    )
    env = with_startup_code(os.environ, tmp_path, hide)
    for words in (["devices"], ["identify"], ["play", hum, "-f", wire]):
        assert "libportaudio2" in cli(*words, env=env, fails=True).stderr
    cli("render", hum, "-f", wire, "-o", tmp_path / "out.wav", env=env)
