"""The model of a room as built, against sums over images that share no code with it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from support import as_built, heard, physics
from support.physics import db

from sfsrender import (
    Cylinder,
    DesignOptions,
    Loudspeaker,
    Panel,
    Piston,
    Room,
    Setup,
    SfsrenderError,
    Tolerance,
    Zone,
)
from sfsrender.acoustics.field import FINE, QUICK
from sfsrender.acoustics.maps import mean_squares
from sfsrender.acoustics.model import Model

pytestmark = pytest.mark.slow

L_SHAPE = [(0, 0), (7, 0), (7, 3), (3.2, 3), (3.2, 6.5), (0, 6.5)]
SLANTED = [(0, 0), (6, 0.8), (6.8, 4), (3, 5.5), (-0.6, 3.6)]
LIVELY_BASS = (0.15, 0.25, 0.4, 0.5, 0.55, 0.6, 0.6)


def scene(room, start, end, bright, quiet, count=5, **speaker):
    speakers = [Loudspeaker(position=p, **speaker) for p in np.linspace(start, end, count)]
    zones = [
        Zone(name=name, shape=Cylinder(centre=centre, radius=0.3, height=0.3), amplitude=amplitude)
        for name, centre, amplitude in (("bright", bright, 1), ("quiet", quiet, 0))
    ]
    return Setup(loudspeakers=speakers, zones=zones, room=room)


def beam(setup):
    """Delay-and-sum to the bright zone, (PINK, loudspeakers)."""
    places = np.array([speaker.position for speaker in setup.loudspeakers])
    seconds = np.linalg.norm(places - setup.zones[0].shape.centre, axis=1) / 343
    return np.exp(2j * np.pi * np.outer(heard.PINK, seconds))


def modelled(setup, zone, detail=FINE, frequencies=heard.PINK, driving=None):
    field = Model(setup).field(as_built.zone_points(zone, 48), frequencies, detail)
    driving = beam(setup) if driving is None else driving
    coherent = np.mean(np.abs(np.einsum("kpl,kl->kp", field.coherent, driving)) ** 2, axis=1)
    return coherent + field.diffuse.power(driving.astype(np.complex64))


def true(built, zone):
    pressure = np.einsum("kpl,kl->kp", built.fields[zone.name], beam(built.setup))
    return np.mean(np.abs(pressure) ** 2, axis=1)


def dba(power):
    return db(heard.a_weights(heard.PINK) @ power)


@pytest.mark.parametrize("seed", range(5))
def test_any_box_has_the_level_that_its_images_give(seed):
    rng = np.random.default_rng(seed)
    size = rng.uniform((4, 3.5, 2.4), (12, 9, 4.5))
    surfaces = {name: tuple(rng.uniform(0.15, 0.75, 7)) for name in as_built.SIDES}
    start, bright, quiet = rng.uniform(0.6, size - 0.6, (3, 3))
    speaker = {"directivity": Piston(diameter=0.07)} if seed % 2 else {}
    room = Room(size=size, corner=(0, 0, 0), surfaces=surfaces)
    setup = scene(room, start, start + rng.uniform(-0.5, 0.5, 3), bright, quiet, **speaker)
    built = as_built.box(setup, seed, points=32, exact=20, neglected=0.01)
    for zone in setup.zones:
        assert dba(modelled(setup, zone)) == pytest.approx(dba(true(built, zone)), abs=0.5)
        assert dba(modelled(setup, zone, QUICK)) == pytest.approx(dba(true(built, zone)), abs=1)


@pytest.mark.parametrize(
    ("plan", "quiet"),
    [(L_SHAPE, (1.6, 5.3, 1.3)), (L_SHAPE, (2.6, 3.9, 1.1)), (SLANTED, (1.5, 3, 1.3))],
)
def test_a_floor_plan_has_the_level_that_pyroomacoustics_images_give(plan, quiet):
    room = Room(plan=plan, height=2.7, absorption=0.55)
    setup = scene(room, (5.7, 1.6, 1), (5.7, 2.3, 1), (4, 1.9, 1.3), quiet, count=3)
    built = as_built.plan(setup, order=9, points=8)
    for zone in setup.zones:
        assert dba(modelled(setup, zone)) == pytest.approx(dba(true(built, zone)), abs=0.8)


@pytest.mark.parametrize("as_panel", [False, True])
def test_a_surface_that_absorbs_all_of_one_octave_still_reflects_beside_it(as_panel):
    shares = (0.1, 0.1, 1, 1, 0.1, 0.1, 1)
    room = Room(size=(4, 3.5, 2.6), corner=(0, 0, 0), absorption=0.8, surfaces={"+y": shares})
    if as_panel:
        panel = Panel(surface="+y", centre=(2, 3.5, 1.3), size=(3, 2), absorption=shares)
        room = replace(room, surfaces={"+y": 0.5}, panels=[panel])
    setup = scene(room, (0.8, 2.6, 1), (0.8, 3, 1), (2, 1.4, 1.5), (3.2, 2.9, 1.2), count=2)
    zone, built = setup.zones[1], as_built.box(setup, seed=None, points=48, neglected=0.001)
    exact = Model(setup).transfer(as_built.zone_points(zone, 48), heard.PINK)
    exact = np.mean(np.abs(np.einsum("kpl,kl->kp", exact, beam(setup))) ** 2, axis=1)
    for low, high in ((280, 450), (1100, 1800), (4500, 7000)):
        band = (low < heard.PINK) & (high > heard.PINK)
        expected = true(built, zone)[band].sum()
        assert db(modelled(setup, zone)[band].sum() / expected) == pytest.approx(0, abs=0.4)
        assert db(exact[band].sum() / expected) == pytest.approx(0, abs=0.4)


def test_a_corner_hides_the_direct_sound():
    room = Room(plan=L_SHAPE, height=2.7, absorption=1)
    model = Model(scene(room, (6, 1, 1), (6, 2, 1), (4, 1.5, 1.3), (1.6, 5.3, 1.3), count=2))
    # The first point sees both loudspeakers, the second only one, and the last lies outside.
    points = np.array([(1, 1, 1), (1, 4.2, 1), (1.6, 6, 1), (5, 5, 1)])
    free = physics.point_source(0)(points[:, None] - [(6, 1, 1), (6, 2, 1)], 2 * np.pi)
    expected = np.reshape(free, (4, 2)) * [(1, 1), (1, 0), (0, 0), (0, 0)]
    assert model.transfer(points, np.array([343.0]))[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("under", [(1.2, 0, 0), (0, 0, 0)])
def test_a_rug_gains_what_an_independent_sum_gives(under):
    bare = Room(size=(7, 5, 3), corner=(-2.4, -2.2, 0), absorption=0.35, surfaces={"floor": 0.03})
    rug = Panel(
        surface="floor", centre=under, size=(2, 1.6), absorption=LIVELY_BASS[:3] + (0.8,) * 4
    )
    speaker = {"directivity": Piston(diameter=0.1), "facing": (0, 0, -1)}
    found, expected = [], []
    for room in (bare, replace(bare, panels=[rug])):
        setup = scene(room, (-0.3, 0, 2.6), (0.3, 0, 2.6), (0, 0, 1.5), (2, 0, 1.5), **speaker)
        built = as_built.box(setup, points=32, neglected=0.01)
        found.append([dba(modelled(setup, zone)) for zone in setup.zones])
        expected.append([dba(true(built, zone)) for zone in setup.zones])
    change, true_change = (np.subtract(*levels) for levels in (found, expected))
    print(f"the rug takes {change} dB from the zones, and {true_change} in the independent sum")
    assert true_change.max() > 0.5
    assert change == pytest.approx(true_change, abs=0.25)


@pytest.mark.parametrize("gap", [0, 0.001, 0.08])
def test_a_loudspeaker_at_a_wall_is_reinforced_in_every_path(gap):
    room = Room(size=(5, 4, 2.7), corner=(0, 0, 0), absorption=0.3)
    setup = scene(room, (gap, 1.5, 1), (gap, 2.1, 1), (2, 1.4, 1.5), (3.6, 2.9, 1.7), count=3)
    built = as_built.box(setup, seed=None, points=32, exact=20, neglected=0.01)
    middle = (heard.PINK > 300) & (heard.PINK < 1000)
    for zone in setup.zones:
        found, expected = modelled(setup, zone), true(built, zone)
        assert dba(found) == pytest.approx(dba(expected), abs=0.6)
        assert db(found[middle].sum() / expected[middle].sum()) == pytest.approx(0, abs=0.7)


def test_a_null_that_needs_an_exact_floor_fills_as_its_tolerance_says():
    """The direct sound cancels one reflection. The closed form is 2 - 2 exp(-k^2 v / 2)."""
    room = Room(size=(9, 9, 9), corner=(-4, -4, 0), absorption=1, surfaces={"floor": 0})
    point, frequencies = np.array([(0.0, 0, 0.7)]), 343 / 1.4 * np.array([0.5, 3.5, 7.5, 40.5])
    design = DesignOptions(tolerance=Tolerance(surface_mm=15))
    speakers, zones = [Loudspeaker(position=(0, 0, 5))], [Zone(points=point)]
    field = Model(Setup(loudspeakers=speakers, zones=zones, room=room, design=design)).field(
        point, frequencies
    )
    direct, reflected = 1 / (4 * np.pi * 4.3), 1 / (4 * np.pi * 5.7)
    kept = np.exp(-((2 * np.pi * frequencies / 343 * 0.03) ** 2) / 2)
    expected = direct**2 + reflected**2 - 2 * direct * reflected * kept
    found = np.abs(field.coherent[:, 0, 0]) ** 2 + field.diffuse.diagonal[:, 0]
    assert db(found / expected) == pytest.approx(0, abs=0.4)


@pytest.mark.parametrize("detail", [FINE, QUICK])
@pytest.mark.parametrize("plan", [None, L_SHAPE])
def test_a_map_agrees_with_the_zones_and_is_silent_outside(plan, detail):
    shape = {"plan": plan, "height": 2.7} if plan else {"size": (7, 6.5, 2.7), "corner": (0, 0, 0)}
    room = Room(absorption=LIVELY_BASS, **shape)
    setup = scene(room, (6.8, 1, 1), (6.8, 1.8, 1), (4, 1.5, 1.3), (1.6, 5, 1.3))
    grid = np.stack(np.meshgrid(*[np.linspace(-0.5, 7.5, 81)] * 2, 1.3), axis=-1).reshape(-1, 3)
    few = slice(None, None, 4)
    levels = mean_squares(Model(setup), heard.PINK[few], beam(setup)[few, :, None], grid, 0, detail)
    weights = heard.a_weights(heard.PINK[few])
    levels = weights @ levels[..., 0]
    assert not levels[(grid[:, :2] < -0.01).any(axis=1)].any()
    assert bool(levels[np.linalg.norm(grid - (5, 5, 1.3), axis=1) < 1].any()) == (plan is None)
    allowed = 1 if plan is None and detail is FINE else 1.5  # late sound is even over a cell
    for zone in setup.zones:
        within = np.linalg.norm(grid - zone.shape.centre, axis=1) < 0.3
        expected = weights @ modelled(setup, zone)[few]
        assert db(levels[within].mean() / expected) == pytest.approx(0, abs=allowed)


def decay_time(model, points, band):
    """T30 of the impulse responses, by Schroeder's integral."""
    rate = 6000
    size = 2 * int(model.surroundings.duration * rate)
    frequencies = np.fft.rfftfreq(size, 1 / rate)[1:]
    spectra = model.transfer(np.array(points), frequencies)[:, :, 0].T
    responses = np.fft.irfft(np.pad(spectra * np.cos(np.pi * frequencies / rate), [(0, 0), (1, 0)]))
    filtered = sosfilt(butter(4, band, "band", fs=rate, output="sos"), np.tile(responses, 2))
    energy = np.sum(filtered[:, size : -size // 3] ** 2, axis=0)
    level = db(np.cumsum(energy[::-1])[::-1] / energy.sum())
    span = np.flatnonzero((level < -5) & (level > -35))
    return -60 / np.polyfit(span / rate, level[span], 1)[0]


@pytest.mark.parametrize(
    "keys",
    [
        {"plan": L_SHAPE, "height": 2.7, "reverberation_time": 0.5},
        {"size": (7, 5, 3), "reverberation_time": 0.6, "surfaces": {"+y": "glass", "floor": 0.3}},
        {"size": (7, 5, 3), "reverberation_time": 0.4, "absorption": 0.1, "surfaces": {"+x": 0.4}},
        {"size": (7, 5, 3), "absorption": 0.25, "surfaces": {"ceiling": LIVELY_BASS}},
    ],
)
def test_the_stated_time_rules_and_the_responses_decay_in_the_time_that_is_printed(keys):
    room = Room(**keys, **({"corner": (0, 0, 0)} if "size" in keys else {}))
    model = Model(scene(room, (5, 1, 1), (5, 1, 1), (3, 1.5, 1.3), (1, 2, 1.5), count=1))
    printed = model.reverberation_times()[2:4].mean()
    assert printed == pytest.approx(keys.get("reverberation_time", printed), rel=0.01)
    points = [(3, 1.5, 1.3), (1, 2, 1.9), (2.2, 2.6, 0.8), (1.4, 0.8, 1.1)]
    assert decay_time(model, points, (400, 1300)) == pytest.approx(printed, rel=0.15)


def test_a_panel_shortens_a_stated_time():
    room = Room(size=(7, 5, 3), corner=(0, 0, 0), reverberation_time=0.8)
    panel = Panel(surface="+x", centre=(7, 2.5, 1.5), size=(4, 2), absorption="mineral wool")
    setup = scene(replace(room, panels=[panel]), (5, 1, 1), (5, 2, 1), (3, 1.5, 1.3), (1, 2, 1.5))
    assert 0.5 < Model(setup).reverberation_times()[3] < 0.75


def test_a_time_that_the_materials_cannot_give_is_refused():
    room = Room(size=(7, 5, 3), reverberation_time=0.3, surfaces={"walls": "concrete"})
    with pytest.raises(SfsrenderError, match=r"at least .* s whatever its other surfaces do"):
        Model(scene(room, (1, 0, 0), (1, 1, 0), (0, 0, 0), (-1, 1, 0)))


def random_room(rng):
    """A star-shaped plan round the origin, with any absorption and a few panels."""
    count = rng.integers(3, 12)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.4, count)) / count
    plan = rng.uniform(3.5, 9, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    shares = [0, 1, tuple(rng.uniform(0, 1, 7).round(1)), "curtains"]
    rug = Panel(surface="floor", centre=(0, 0, 0), size=(1, 1), absorption=shares[rng.integers(4)])
    surfaces = {name: shares[rng.integers(4)] for name in ("wall 1", "wall 3", "floor")}
    height, absorption = rng.uniform(2.2, 6), rng.uniform(0.05, 0.9)
    return Room(plan=plan, height=height, absorption=absorption, surfaces=surfaces, panels=[rug])


@pytest.mark.parametrize("seed", range(8))
def test_in_any_plan_a_source_and_a_listener_can_change_places(seed):
    """Reciprocity. The two ways find their images by different rays."""
    rng = np.random.default_rng(seed)
    room = random_room(rng)
    corners = np.array(room.plan)[rng.choice(len(room.plan), 2, replace=False)]
    one, other = np.column_stack(
        [rng.uniform(0.2, 0.8, (2, 1)) * corners, rng.uniform(0.7, 1.5, 2)]
    )
    one[:2] *= seed % 2  # in the middle, from where the whole room can be seen
    levels = []
    for source, listener in ((one, other), (other, one)):
        zone = Zone(points=[listener])
        model = Model(Setup(loudspeakers=[Loudspeaker(position=source)], zones=[zone], room=room))
        field = model.field(listener[np.newaxis], heard.PINK)
        levels.append(dba(np.abs(field.coherent[:, 0, 0]) ** 2 + field.diffuse.diagonal[:, 0]))
    assert levels[0] == pytest.approx(levels[1], abs=1)


def test_a_moving_listener_has_its_own_direct_sound_and_the_reflections_from_close_by():
    room = Room(size=(5, 4, 2.7), corner=(0, 0, 0), absorption=0.7)
    model = Model(scene(room, (1, 1, 1), (1, 2, 1), (3, 1.5, 1.3), (3, 3, 1.3), count=2))
    moving, frequencies = model.for_moving_listener(), heard.PINK[::20]

    def reflected(of, y):
        point = np.array([(3, y, 1.3)])
        return of.transfer(point, frequencies) - model.sources.transfer(point, frequencies)

    for y, held_at in ((1.5, 1.5), (1.55, 1.5), (1.59, 1.59), (1.68, 1.68), (1.51, 1.5), (2, 2)):
        assert reflected(moving, y) == pytest.approx(reflected(model, held_at), abs=1e-9)


@pytest.mark.parametrize(
    ("shape", "places", "listener"),
    [
        (
            {"size": (6, 5, 2.6), "corner": (0, 0, 0)},
            [(0, 2, 1), (6, 3, 1.5), (2, 0, 1.1), (2.2, 0, 1.1)],
            (3.3, 2.2, 1.4),
        ),
        (
            {"plan": L_SHAPE, "height": 2.7},
            [(6, 1, 1), (4.5, 2.5, 2), (1, 1, 1), (1, 6, 1), (2.6, 4.5, 2), (6, 2.6, 2)],
            (1.6, 5, 1.3),
        ),
    ],
    ids=["in several walls", "round a corner"],
)
def test_loudspeakers_that_stand_apart_each_have_the_level_that_they_have_alone(
    shape, places, listener
):
    def levels(chosen):
        speakers = [Loudspeaker(position=place) for place in chosen]
        points = listener + np.random.default_rng(0).uniform(-0.2, 0.2, (24, 3))
        room = Room(absorption=0.45, **shape)
        model = Model(Setup(loudspeakers=speakers, zones=[Zone(points=points)], room=room))
        field = model.field(points, heard.PINK[100::4])
        return db(np.mean(np.mean(np.abs(field.coherent) ** 2, axis=1) + field.diffuse.diagonal, 0))

    assert levels(places) == pytest.approx([levels([place])[0] for place in places], abs=0.5)


def test_a_first_reflection_meets_a_rug_whatever_other_points_are_asked_for():
    rug = Panel(surface="floor", centre=(1, 0, 0), size=(1, 1), absorption=1)
    room = Room(
        size=(8, 6, 3), corner=(-2, -3, 0), absorption=1, surfaces={"floor": 0}, panels=[rug]
    )
    points, source = np.array([(2.0, 0, 1), (3.4, 1.4, 1)]), np.array([0.0, 0, 1])
    setup = Setup(
        loudspeakers=[Loudspeaker(position=source)], zones=[Zone(points=points)], room=room
    )
    direct, mirrored = (physics.point_source(0)(points - at, 2 * np.pi) for at in (source, -source))
    expected = np.ravel(direct) + np.ravel(mirrored) * (0, 1)
    assert Model(setup).transfer(points, np.array([343.0])).ravel() == pytest.approx(
        expected, abs=1e-5
    )
