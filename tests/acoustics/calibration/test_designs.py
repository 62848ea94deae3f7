"""Banks for calibrated arrays, heard through responses that the calibration was not given."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from support.installed_array import (
    PLACES,
    SEATS,
    Installation,
    a_weights,
    contrast_dba,
    played,
    ripple_db,
    seats_setup,
    third_octaves,
    zone_points,
)

from sfsrender import (
    Box,
    Calibration,
    DesignOptions,
    FilterBank,
    Loudspeaker,
    Radiation,
    Responses,
    Room,
    Setup,
    Zone,
    design,
    evaluate,
    load_setup,
)
from sfsrender.acoustics.maps import mean_squares
from sfsrender.acoustics.model import Model

pytestmark = pytest.mark.slow

RATE = 24000


def predicted(setup, bank):
    return evaluate(setup, bank)["programmes"][0]["heard"]["array"]["contrast_dba"]


def in_seats(bank, truth):
    bright, quiet = (played(bank, truth.responses(zone_points(y))) for y in (0.45, -0.45))
    return contrast_dba(bright, quiet, truth.rate), ripple_db(bright, truth.rate)


@pytest.mark.parametrize(
    ("bright", "quiet", "least"), [((1, 9), (24, 32), 14.3), ((12, 20), (27, 32), 13.3)]
)
def test_a_real_office_from_four_microphones(public_data, bright, quiet, least):
    files = [public_data / "office" / f"speaker-{number}.wav" for number in range(1, 10)]
    true = np.stack([soundfile.read(file)[0].T for file in files], axis=1)
    microphones, given = np.linspace([0, 0, 1.5], [0, 0.93, 1.5], 32), [0, 10, 21, 31]
    rows = [slice(first - 1, last) for first, last in (bright, quiet)]
    boxes = [
        Box(centre=microphones[r].mean(0), size=np.ptp(microphones[r], 0) + 0.03) for r in rows
    ]
    drawn = Setup(
        loudspeakers=[
            Loudspeaker(position=(x, y, 1.5)) for x in (0.3, 0.6, 0.9) for y in (0.1, 0.45, 0.8)
        ],
        zones=[Zone(name=f"{n}", shape=box, amplitude=1 - n) for n, box in enumerate(boxes)],
        design=DesignOptions(min_frequency=150),
    )
    responses = Responses(samples=true[given], sample_rate=48000, positions=microphones[given])
    found = {}
    for name, setup in (
        ("drawn", drawn),
        ("calibrated", replace(drawn, calibration=Calibration(responses=responses))),
    ):
        bank = design(setup)
        sounds = [played(bank, true[r]) for r in rows]
        (centres, loud), (_, soft) = (third_octaves(sound, 48000) for sound in sounds)
        weights = a_weights(centres) * (centres > 180)  # with the bright zone levelled
        contrast = 10 * np.log10(weights.sum() / (weights @ (soft / loud)))
        found[name] = np.array([contrast, predicted(setup, bank), ripple_db(sounds[0], 48000)])
        print(f"{name}: heard, predicted and ripple {found[name].round(1)}")
    contrast, promised, ripple = found["calibrated"]
    assert contrast > max(least, found["drawn"][0] + 4)
    assert promised == pytest.approx(contrast, abs=2.5)
    assert ripple < 2.5
    assert not any(item.is_warning for item in Model(setup).findings.items)


def test_in_a_drawn_room_it_does_as_well_as_knowing_the_array():
    truth = Installation.careless(SEATS, 2, rate=RATE)
    room = truth.drawn_room()
    setup = seats_setup(truth.measured(), PLACES, RATE, room=room)
    known = seats_setup(rate=RATE, room=room, loudspeakers=truth.loudspeakers())
    (contrast, ripple), (best, _) = (in_seats(design(each), truth) for each in (setup, known))
    print(f"Heard {contrast:.1f}, ripple {ripple:.1f}; knowing the array {best:.1f}")
    assert contrast > best - 0.8
    assert ripple < 1.5
    assert not any(item.is_warning for item in Model(setup).findings.items)


def test_the_comb_of_a_drawn_wall_is_not_taken_for_the_loudspeakers_own():
    truth = Installation.exact(SEATS, rate=RATE, corner=(-4.25, -1.9, 0), absorption=0.4)
    room = Room(corner=truth.corner, size=truth.size, absorption=truth.absorption)
    ranges = []
    for keys in ({"room": room}, {}):
        model = Model(seats_setup(truth.measured(), PLACES, RATE, **keys))
        sizes = np.abs(model.responses(np.geomspace(200, 1500, 40))).mean(axis=1)
        ranges.append(np.ptp(20 * np.log10(sizes)))
    assert ranges[0] < ranges[1] / 2


def test_with_no_drawn_room_the_prediction_holds():
    truth = Installation.careless(SEATS, 2, rate=RATE)
    setup = seats_setup(truth.measured(), PLACES, RATE)
    bank = design(setup)
    (contrast, ripple), promised = in_seats(bank, truth), predicted(setup, bank)
    drawn = in_seats(design(seats_setup(rate=RATE)), truth)[0]
    print(f"Heard {contrast:.1f}, predicted {promised:.1f}, ripple {ripple:.1f}; drawn {drawn:.1f}")
    assert contrast > drawn + 4
    assert promised == pytest.approx(contrast, abs=1.5)
    assert ripple < 1.5


def test_the_released_example_keeps_its_meaning(root):
    folder = root / "tests/released/version-1-indoors"
    setup, saved = (
        load_setup(folder / "calibration.toml"),
        FilterBank.load(folder / "calibration.wav"),
    )
    assert saved.setup["calibration"]["responses"]["full_scale_spl"] == 114
    heard = evaluate(setup, saved)["programmes"][0]["heard"]["array"]
    assert (heard["contrast_dba"], heard["level_offset_db"]) == pytest.approx((8.9, 0), abs=0.5)
    assert predicted(setup, design(setup)) > 8.4


def test_maps_and_paths_hold_the_late_sound_as_zones_do():
    model = Model(seats_setup(Installation.careless(SEATS, 0, rate=RATE).measured(), PLACES, RATE))
    hertz, point = np.array([300.0, 3000.0]), PLACES[:1]
    driving = np.random.default_rng(0).normal(size=(2, 16, 1)) + 0j
    field = model.field(point, hertz)
    direct, late = np.abs(field.coherent @ driving)[:, 0] ** 2, field.diffuse.powers(driving)
    mapped = mean_squares(model, hertz, driving, point)[:, 0]
    assert mapped - direct == pytest.approx(late, rel=0.01)
    paths = model.paths(point, hertz)
    assert paths.powers(driving[..., 0])[:, paths.orders > 0].sum(axis=1) == pytest.approx(
        late[:, 0], rel=0.01
    )


@pytest.mark.parametrize("options", [{}, {"max_frequency": 1500}], ids=["whole band", "limited"])
def test_a_dead_loudspeaker_gets_silence_and_a_late_one_is_caught_up(options):
    sound = Installation.careless(SEATS, 1, rate=RATE)
    truth = sound.changed("gains", 4, 0).changed("delays", 3, 0.002)
    keys = {"design": DesignOptions(min_frequency=100, **options), "radiation": Radiation()}
    bank, reference = (
        design(seats_setup(t.measured(), PLACES, RATE, **keys)) for t in (truth, sound)
    )
    assert not bank.filters[0, 4].any()
    assert in_seats(bank, truth)[0] > in_seats(reference, sound)[0] - 1.5
