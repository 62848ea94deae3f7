"""Designs made for a [room], scored in that room as built by an independent simulation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import as_built, heard, indoors, physics

import sfsrender as sfs
from sfsrender import design, evaluate
from sfsrender.acoustics.model import Model
from sfsrender.evaluation.listening.preview import ear_bank
from sfsrender.evaluation.scoring.heard import as_heard
from sfsrender.scene.movement import Pose, with_poses
from sfsrender.synthesis.designer import design_in_full
from sfsrender.tracking.banks import RegionBanks

pytestmark = pytest.mark.slow

EXACT = sfs.Tolerance(surface_mm=0)
L_SHAPE = [(0, 0), (7, 0), (7, 3), (3.2, 3), (3.2, 6.5), (0, 6.5)]


@cache
def designed(name):
    setup = indoors.scene(name)
    return setup, design(setup), as_built.box(setup, seed=1)


def figures(setup, bank):
    return [p["heard"] for p in as_heard(Model(setup), bank).summary["programmes"]]


def level(built, bank):
    """In dB against the target: the bright zone's mean over pink noise from 315 Hz."""
    return physics.db(built.power(bank, "bright")[heard.PINK > 280].mean())


def small_scene(room, bright=(4, 1.9, 1.3), quiet=(1.6, 5.3, 1.3), count=6, **options):
    places = np.linspace((5.7, 1.6, 1), (5.7, 2.3, 1), count)
    zones = [
        sfs.Zone(name=name, shape=sfs.Sphere(centre=centre, radius=0.2), amplitude=amplitude)
        for name, centre, amplitude in (("bright", bright, 1), ("quiet", quiet, 0))
    ]
    return sfs.Setup(
        loudspeakers=[sfs.Loudspeaker(position=place) for place in places],
        zones=zones,
        room=room,
        design=sfs.DesignOptions(min_frequency=100, **options),
    )


@pytest.mark.parametrize(
    ("name", "contrast", "direct_error"),
    [
        ("seats", 6.7, -12.5),
        ("sofa", 11.2, -15),
        ("ceiling", 13.4, -14.5),
        ("gallery", 14.8, -14.5),
    ],
)
def test_a_design_gives_as_built_what_it_printed(name, contrast, direct_error):
    setup, bank, built = designed(name)
    found, baseline = built.score(bank), built.score(built.delay_and_sum())
    free = replace(setup, room=None)
    unaware = design(free)
    print(f"{name}: {found}\n  without the room: {built.score(unaware)}\n  beam: {baseline}")
    assert found.contrast >= max(contrast, built.score(unaware).contrast + 2, baseline.contrast + 3)
    assert found.direct_error <= direct_error
    assert found.ripple <= 3.2
    assert abs(level(built, bank)) <= 1
    assert np.abs(bank.filters.sum(axis=2, dtype=float)).max() < 1e-3
    printed = figures(setup, bank)[0]["array"]
    assert printed["contrast_with_errors_dba"] == pytest.approx(found.contrast, abs=0.5)
    assert printed["level_offset_db"] == pytest.approx(level(built, bank), abs=1)
    assert "contrast_indoors_dba" not in printed
    estimate = figures(free, unaware)[0]["array"]["contrast_indoors_dba"]
    assert estimate == pytest.approx(built.score(unaware).contrast, abs=2)


def test_filters_that_need_exact_walls_are_scored_lower_with_errors():
    room = sfs.Room(size=(7, 6.5, 2.7), corner=(0, 0, 0), absorption=0.5)
    setup = small_scene(room, quiet=(3.6, 3.4, 1.3), count=12)
    exact = replace(setup, design=replace(setup.design, tolerance=EXACT))
    bank, drawn = design(exact), as_built.box(setup, seed=None)
    built = np.mean([as_built.box(setup, seed, 32).score(bank).contrast for seed in range(2)])
    promised = figures(exact, bank)[0]["array"]["contrast_with_errors_dba"]
    expected = figures(setup, bank)[0]["array"]["contrast_with_errors_dba"]
    print(f"promised {promised}, drawn {drawn.score(bank)}, expected {expected}, built {built}")
    assert promised == pytest.approx(drawn.score(bank).contrast, abs=0.5)
    assert expected == pytest.approx(built, abs=0.6)
    assert expected < promised - 0.3


def test_a_soundbar_keeps_its_promise_to_the_reader_when_the_walls_are_off():
    speaker = {"directivity": sfs.Piston(diameter=0.05), "facing": 180, "band": (150, 20000)}
    places = np.linspace((2, 0.55, 0.9), (2, -0.55, 0.9), 16)
    reader = sfs.Cylinder(centre=(0, -1.1, 1.1), radius=0.2, height=0.2)
    drawn = sfs.Setup(
        loudspeakers=[sfs.Loudspeaker(position=place, **speaker) for place in places],
        zones=[
            sfs.Zone(name="viewer", head=sfs.Head(centre=(0, 0, 1.1))),
            sfs.Zone(name="reader", shape=reader, amplitude=0),
        ],
        programmes=[
            sfs.Programme(name=s, amplitudes={f"viewer.{s}": 1}) for s in ("left", "right")
        ],
        room=sfs.Room(size=(4, 5, 2.5), corner=(-1.8, -2.8, 0), reverberation_time=0.4),
    )
    room = replace(drawn.room, size=(4.1, 5.1, 2.5), corner=(-1.85, -2.85, 0))
    built, bank = (
        replace(drawn, room=room, design=sfs.DesignOptions(tolerance=EXACT)),
        design(drawn),
    )

    def to_reader(system):
        return system["zones"]["reader"]["contrast_with_errors_dba"]

    for promised, found in zip(figures(drawn, bank), figures(built, bank), strict=True):
        assert to_reader(found["array"]) >= to_reader(promised["array"]) - 1
        assert to_reader(found["array"]) >= to_reader(found["delay_and_sum"])


def test_a_quiet_zone_round_a_corner_is_scored_as_pyroomacoustics_images_give():
    setup = small_scene(sfs.Room(plan=L_SHAPE, height=2.7, absorption=0.55), count=3)
    bank = design(setup)
    printed = evaluate(setup, bank)["programmes"][0]["heard"]
    true = as_built.plan(setup, order=9, points=6).score(bank)
    assert printed["array"]["contrast_with_errors_dba"] == pytest.approx(true.contrast, abs=1)
    assert {leak["name"]: leak["share"] for leak in printed["leaks"]}["direct"] == 0


def test_the_leaks_are_the_shares_that_geometry_gives():
    """One loudspeaker, and only the floor and one wall reflect."""
    surfaces = {"floor": 0.2, "+y": 0.5}
    room = sfs.Room(size=(8, 6, 3), corner=(-2, -4, 0), absorption=1, surfaces=surfaces)
    zones = [sfs.Zone(name="a", points=[(1, 0, 1)]), sfs.Zone(points=[(3, 0, 1)], amplitude=0)]
    setup = sfs.Setup(loudspeakers=[sfs.Loudspeaker(position=(0, 0, 1))], zones=zones, room=room)
    leaks = figures(setup, sfs.FilterBank(np.eye(1, 64)[None], 48000))[0]["leaks"]
    both = 0.8 * 0.5 / (9 + 4 + 16)
    powers = {"direct": 1 / 9, "floor": 0.8 / 13 + both / 2, "+y": 0.5 / 25 + both / 2}
    shares = {name: power / sum(powers.values()) for name, power in powers.items()}
    assert {leak["name"]: leak["share"] for leak in leaks} == pytest.approx(
        shares | {"reverberation": 0}, abs=0.005
    )
    places = {leak["name"]: leak["place"] for leak in leaks}
    assert places["floor"] == pytest.approx([1.5, 0, 0], abs=0.01)
    assert places["+y"] == pytest.approx([1.5, 2, 1], abs=0.01)


def test_drafts_and_following_keep_the_room():
    setup, _, built = designed("ceiling")
    free = replace(setup, room=None)
    drafts = [design_in_full(each, draft=True).bank for each in (setup, free)]
    assert built.score(drafts[0]).contrast > built.score(drafts[1]).contrast + 2
    poses = {"bright": Pose((0.1, 0.3, 1.6))}
    moved = as_built.box(with_poses(setup, poses), points=32, neglected=0.01)
    aware, unaware = (
        moved.score(RegionBanks(s).design(poses, restart=True)) for s in (setup, free)
    )
    assert aware.contrast > unaware.contrast + 2


def test_a_preview_round_a_corner_has_the_reverberation_and_the_level_that_are_scored():
    panel = sfs.Panel(surface="floor", centre=(2, 2, 0), size=(3, 2), absorption="carpet")
    room = sfs.Room(plan=L_SHAPE, height=2.7, reverberation_time=0.4, panels=[panel])
    setup = small_scene(room, count=2)
    bank = design(setup)
    bright, quiet = (ear_bank(setup, bank, name, bare=True) for name in ("bright", "quiet"))
    levels = [np.abs(physics.response(ears, heard.PINK)) ** 2 for ears in (bright, quiet)]
    inside, outside = (heard.a_weights(heard.PINK) @ level.mean(axis=1) for level in levels)
    scored = figures(setup, bank)[0]["array"]["contrast_dba"]
    assert physics.db(inside / outside) == pytest.approx(scored, abs=1.5)
    energy = np.sum(quiet.filters.astype(float) ** 2, axis=(0, 1))
    assert -35 < physics.db(energy[int(0.15 * 48000) :].sum() / energy.sum()) < -12


def test_a_bright_zone_that_a_corner_hides_is_refused():
    room = sfs.Room(plan=L_SHAPE, height=2.7, absorption=0.3)
    with pytest.raises(sfs.SfsrenderError, match="hides the zone 'bright' from every loudspeaker"):
        design(small_scene(room, bright=(2.5, 6, 1.3), quiet=(4, 1, 1.3)))


def test_a_limited_band_takes_the_room_as_drawn_and_says_so(caplog):
    room = sfs.Room(size=(7, 6.5, 2.7), corner=(0, 0, 0), absorption=0.8)
    stated, exact = (
        design(
            small_scene(room, count=2, max_frequency=300, tolerance=sfs.Tolerance(surface_mm=mm))
        )
        for mm in (30, 0)
    )
    assert np.array_equal(stated.filters, exact.filters)
    assert caplog.text.count("'surface_mm' has no effect") == 1
