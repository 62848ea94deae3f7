"""Faulty systems, behind a stand-in for the sound card that needs no real time."""

import os
import tomllib

import numpy as np
import pytest
import soundfile
from scipy.interpolate import CubicSpline
from scipy.signal import butter, resample, sosfilt
from support.fake_card import DELAYS, RATE, FakeCard, error_db, responses

from sfsrender import SfsrenderError, load_setup
from sfsrender.measurement import result_files
from sfsrender.measurement.sweep import LEAD, Sweep


@pytest.mark.parametrize(("low", "high", "rate"), [(20, 20000, 48000), (40, 250, 8000)])
def test_a_sweep_gives_a_flat_response_over_its_whole_band(low, high, rate):
    sweep = Sweep(low, high, 1.0, 0.1, rate)
    assert np.abs(sweep.signal[[0, 1, -2, -1]]).max() < 1e-3
    response = sweep.responses(np.pad(sweep.signal, (0, rate // 2))[:, None])
    spectrum = np.fft.rfft(np.roll(np.pad(response[0], (0, 2 * rate // 5)), -int(LEAD * rate)))
    assert np.abs(spectrum[low : high + 1] - 1).max() < 0.02


def test_a_faultless_system_is_measured_exactly_and_draws_no_warning(run, caplog):
    setup, checks = run(FakeCard(responses()))
    assert error_db(setup, responses()) < -50
    assert [check.delay_ms for check in checks] == pytest.approx((DELAYS - 20) / 8, abs=0.01)
    assert not any(check.remark for check in checks)
    assert "WARNING" not in caplog.text
    assert setup.zones[0].responses.samples.shape[2] < 0.45 * RATE  # the noisy tail is gone


def test_the_signal_to_noise_ratio_follows_the_noise(run, caplog):
    setup, checks = run(FakeCard(responses(), noise=3e-3))
    assert all(check.remark == "noisy" for check in checks)
    assert "Raise --level or --sweep" in caplog.text
    # It weighs octaves alike, so it lies between the errors in the bass and in the treble.
    assert -error_db(setup, responses(), (1000, 3000)) < checks[0].snr_db
    assert checks[0].snr_db < -error_db(setup, responses(), (40, 150))


def test_harmonic_distortion_stays_out_of_the_responses(run):
    class Distorting(FakeCard):
        def capture(self, loudspeaker, signal, frames):
            return super().capture(loudspeaker, signal + 3 * signal**2, frames)

    setup, _ = run(Distorting(responses()), sweep=4, band=(20, 1400))
    assert error_db(setup, responses(), (60, 1400)) < -45


@pytest.mark.parametrize("band", [(60, 3000), (45, 300)])
def test_dead_and_inverted_channels_are_named(run, caplog, band):
    true = responses(5) * np.array([1, 1, -1, 1e-3, 1])[:, None]  # 4 is only crosstalk
    true *= np.array([1, 0, 1, 1, -1])[:, None, None]
    true = sosfilt(butter(2, band, "bandpass", fs=RATE, output="sos"), true)
    setup, checks = run(FakeCard(true, noise=1e-6))
    assert [check.remark for check in checks] == ["", "", "inverted", "dead", ""]
    assert "input 2 is dead" in caplog.text
    assert caplog.text.count("inverted against") == 1
    assert "input 5 is inverted" in caplog.text
    assert len(setup.zones[0].responses.samples) == 4


def test_a_system_that_inverts_everything_is_in_order(run, caplog):
    assert not any(check.remark for check in run(FakeCard(-responses()))[1])
    assert "inverted" not in caplog.text


@pytest.mark.parametrize(
    ("gain", "message"), [(0, "No microphone heard"), (100, "clipped on loudspeaker 1")]
)
def test_silence_and_clipping_stop_it_and_leave_nothing(run, tmp_path, gain, message):
    with pytest.raises(SfsrenderError, match=message):
        run(FakeCard(gain * responses()))
    assert not (tmp_path / "room").exists()


def test_a_sweep_with_a_dropout_is_played_again(run):
    def gap(card, capture):
        if len(card.captures) == 3:
            capture.recording[5000:5256], capture.dropped_out = 0, True

    card = FakeCard(responses(), fault=gap)
    assert error_db(run(card)[0], responses()) < -50
    assert [capture.column for capture in card.captures] == [0, 0, 1, 1, 2, 3, 4, 0]


@pytest.mark.slow
def test_a_jump_in_latency_starts_the_position_again(run, caplog):
    def slip(card, capture):
        card.delay += 64 * (len(card.captures) == 4)

    assert error_db(run(FakeCard(responses(), fault=slip))[0], responses()) < -50
    assert "starts again" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [50, -120])
def test_drift_between_two_clocks_is_taken_out(run, caplog, ppm):
    def drift(card, capture):
        frames = np.arange(len(capture.recording))
        times = (capture.start + frames) / (1 + 1e-6 * ppm) - capture.start
        fine = resample(capture.recording.astype(float), 8 * len(frames))
        capture.recording[:] = CubicSpline(np.arange(len(fine)) / 8, fine)(
            times.clip(0, frames[-1])
        )

    caplog.set_level("INFO")
    setup, _ = run(FakeCard(responses(), fault=drift), positions="2")
    assert error_db(setup, np.tile(responses(), (2, 1, 1))) < -50
    assert f"drift of {ppm}.0 ppm" in caplog.text


def test_a_room_that_outlasts_the_responses_is_pointed_out(run, caplog):
    run(FakeCard(responses()), length=0.06)
    assert "Raise --length" in caplog.text


def test_the_new_setup_keeps_all_that_the_room_does_not_change(run, tmp_path):
    (tmp_path / "layout.csv").write_text("".join(f"{x},1,0\n" for x in (-1, -0.5, 0, 0.5, 1)))
    (tmp_path / "first.toml").write_text(
        """
        [[Loudspeakers]]
        file = "layout.csv"
        band = [100, 2000]
        [[zones]]
        name = 'Salle "é"'
        sphere = { center = [0, 0.1, 0], radius = 0.1 }
        [[zones]]
        name = "Door-Way"
        points = [[2, 0, 0], [2, 0.1, 0], [2, 0.2, 0]]
        weight = 3
        [[programmes]]
        amplitudes = { 'Salle "é"' = 1, Door-Way = 0.1 }
        [radiation]
        weight = 1e4
        quiet = [{ direction = 90, width = 60 }]
        [room]
        size = [8, 8, 3]
        absorption = 0.5
        [design]
        taps = 512
        max_frequency = 800
        """,
        encoding="utf-8",
    )
    first, card = load_setup(tmp_path / "first.toml"), FakeCard(responses())
    setup, _ = run(card, tmp_path / "first.toml", positions="2,1")
    assert (setup.loudspeakers, setup.programmes) == (first.loudspeakers, first.programmes)
    assert (setup.room, setup.design.taps, setup.design.max_frequency) == (None, None, 800)
    assert (setup.radiation.weight, setup.radiation.quiet) == (None, first.radiation.quiet)
    assert np.allclose(setup.zones[0].responses.positions, [[0, 0.1, 0]] * 6)
    assert np.allclose(setup.zones[1].responses.positions, first.zones[1].points)
    assert setup.zones[1].weight == 3
    tables = tomllib.loads((tmp_path / "room" / "measured.toml").read_text(encoding="utf-8"))
    assert tables["loudspeakers"][0]["file"] == "../layout.csv"
    spectrum = np.abs(np.fft.rfft(card.captures[1].signal))
    assert spectrum[:50].max() < 0.02 * spectrum.max()  # no bass for a small loudspeaker


@pytest.mark.slow
def test_a_further_measurement_joins_the_setup_and_replaces_nothing(run, tmp_path):
    first, _ = run(FakeCard(responses()), positions="2,1", temperature=18)
    folder, card = tmp_path / "room", FakeCard(-0.5 * responses())
    path = folder / "measured.toml"
    path.write_text(path.read_text() + "\n[design]  # mine\nmax_frequency = 900\n")
    before = {file: file.read_bytes() for file in folder.glob("*.sofa")}
    run(card, path, positions=None, add=True, temperature=23)
    setup, _ = run(card, path, positions="1", add=True)
    assert "[design]  # mine" in path.read_text()
    assert {file: file.read_bytes() for file in before} == before
    for zone, old, counts in zip(setup.zones, first.zones, ([6, 6, 3], [3, 3, 3]), strict=True):
        assert [state.microphones for state in zone.responses] == counts
        assert [state.temperature for state in zone.responses] == [18, 23, None]
        assert np.array_equal(zone.responses[0].samples, old.responses.samples)
        added = zone.responses[1].samples[..., :1500]
        assert np.allclose(added, -0.5 * old.responses.samples[..., :1500], atol=1e-3)


@pytest.mark.parametrize(
    "zone",
    [
        "[[zones]]\nresponses = 'old.wav'  # a remark\nweight = 2\n",
        "[Zones]\nweight = 2\nResponses = ['old.wav']\n",
        "[[zones]]\nweight = 2\n[zones.responses]\nfile = 'old.wav'\n",
        "[[zones]]\nweight = 2\n[[zones.responses]]\nfile = 'old.wav'\n",
        "[[zones]]\nresponses.file = 'old.wav'\nweight = 2\nresponses.sample_rate = 8000\n",
        "zones = [{ responses = { file = 'old.wav' }, weight = 2 }]\n",
    ],
)
def test_adding_to_a_setup_however_it_is_written(run, tmp_path, zone):
    soundfile.write(tmp_path / "old.wav", responses()[0].T, RATE)
    (tmp_path / "mine.toml").write_text(zone + "[design]\nmax_frequency = 900")
    setup, _ = run(FakeCard(responses(1)), tmp_path / "mine.toml", add=True, sweep=0.3)
    assert (len(setup.zones[0].responses), setup.zones[0].weight) == (2, 2)
    assert setup.design.max_frequency == 900
    assert [path.name for path in (tmp_path / "room").iterdir()] == ["zone-1-2.sofa"]


@pytest.mark.slow
def test_a_head_is_measured_at_both_ears_at_once(run, tmp_path):
    (tmp_path / "axis.frd").write_text("20 80\n1000 80\n20000 80\n")
    (tmp_path / "first.toml").write_text(
        """
        [[loudspeakers]]
        line = { count = 5, start = [1, 0.4, 0], end = [1, -0.4, 0] }
        response = "axis.frd"
        full_scale_spl = 100
        [[zones]]
        name = "seat"
        head = { centre = [0, 0, 0] }
        level_spl = 80
        [[programmes]]
        amplitudes = { "seat.left" = 1 }
        [[programmes]]
        amplitudes = { seat = 0.5 }
        """
    )
    with pytest.raises(SfsrenderError, match="--microphones 1-2"):
        run(FakeCard(responses(3)), tmp_path / "first.toml")
    with pytest.raises(SfsrenderError, match="one ear is dead"):
        run(FakeCard(responses(2) * [[[1]], [[0]]]), tmp_path / "first.toml")
    setup, _ = run(FakeCard(responses(2)), tmp_path / "first.toml", positions="2")
    assert [dict(programme.amplitudes) for programme in setup.programmes] == [
        {"seat.left": 1},
        {"seat.left": 0.5, "seat.right": 0.5},
    ]
    assert error_db(setup, responses(2)[[0, 0]]) < -50
    assert setup.zones[1].responses.positions.tolist() == [[0, -0.0875, 0]] * 2


def test_sofa_files_are_written_where_netcdf_cannot_name_the_folder(run, tmp_path):
    folder = tmp_path / os.fsdecode(b"M\xfcller")
    assert error_db(run(FakeCard(responses()), folder=folder)[0], responses()) < -50


def test_editing_the_setup_during_the_sweeps_changes_nothing(run, tmp_path):
    path = tmp_path / "first.toml"
    ring = "[[loudspeakers]]\nring = { count = 5, radius = 1 }\n"
    zone = "[[zones]]\nsphere = { centre = [0, 0, 0], radius = 0.1 }\n"
    path.write_text(ring + zone)
    setup, _ = run(FakeCard(responses(), fault=lambda *_: path.write_text(ring + 2 * zone)), path)
    assert len(setup.zones) == 1


def test_no_sweep_is_lost_to_a_full_disk(run, monkeypatch, tmp_path):
    def full(path, *_):
        path.write_text("half a file")
        raise RuntimeError("NetCDF: HDF error")

    with monkeypatch.context() as patch, pytest.raises(SfsrenderError, match="sweeps are kept"):
        patch.setattr(result_files, "_write_sofa", full)
        run(FakeCard(responses()), positions="1,1")
    assert [path.name for path in (tmp_path / "room").iterdir()] == ["unfinished"]
    card = FakeCard(responses())
    setup, _ = run(card, positions="1,1")
    assert not card.captures
    assert [(zone.name, zone.amplitude) for zone in setup.zones] == [("listener", 1), ("quiet", 0)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"level": 6}, "'level' must be a number from -80 to 0"),
        ({"level": float("nan")}, "'level'"),
        ({"band": (500, 100)}, "an octave apart"),
        ({"band": (5000, 20000)}, "can play nothing"),
        ({"positions": "0"}, "Cannot use --positions"),
        ({"positions": "1000", "length": 10}, "limit is 2 GB"),
        ({"add": True}, "--add needs a setup"),
        ({"temperature": 293}, "'temperature' must be"),
        ({"channels": None}, "--channels 1-8"),
    ],
)
def test_bad_flags_are_refused_before_any_sound(run, flags, message):
    card = FakeCard(responses())
    with pytest.raises(SfsrenderError, match=message):
        run(card, **flags)
    assert not card.captures
