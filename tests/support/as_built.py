"""What a level meter shows in a room as it was built, by a sum over mirror images with phases.

It reads a setup's values and a bank's taps, and uses none of the package's code. It knows point
sources and pistons of one sensitivity, zones that are shapes or points, and air without losses.

    room = box(setup, seed=0)          # a few seconds; then each score takes milliseconds
    room.score(bank).contrast, room.score(room.delay_and_sum()).contrast
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import j1
from scipy.stats import qmc
from support import physics
from support.heard import ERRORS, PINK, a_weights
from support.shoebox import pyroomacoustics

from sfsrender.scene.materials import MATERIALS  # figures only

OCTAVES = 125 * 2.0 ** np.arange(7)
SIDES = ("-x", "+x", "-y", "+y", "floor", "ceiling")
_THIRD = np.round(3 * np.log2(PINK / 1000))
_JINC_STEP = 0.002
_JINC_AT = np.arange(0.5, 100_000) * _JINC_STEP
_JINC = (2 * j1(_JINC_AT) / _JINC_AT).astype(np.float32)


class Score(NamedTuple):
    contrast: float  # dBA, with everyday errors
    direct_error: float  # dB: of the direct sound's amplitude, about its level at each frequency
    ripple: float  # dB: the most by which a third octave from 315 Hz misses the mean of them

    def __str__(self):
        return (
            f"{self.contrast:.1f} dBA, direct error {self.direct_error:.1f} dB, "
            f"ripple {self.ripple:.1f} dB"
        )


class Built:
    """The transfer functions (PINK, points, loudspeakers) of each zone, by its name."""

    def __init__(self, setup, fields):
        self.setup, self.fields = setup, fields

    def power(self, filters, zone, programme=0):
        """The zone's mean |p|^2 at ``PINK`` with everyday errors, of a bank or of its spectra."""
        driving, field = _driving(filters, programme), self.fields[zone]
        exact = np.mean(np.abs(np.einsum("fml,fl->fm", field, driving)) ** 2, axis=1)
        return exact + ERRORS * np.vecdot(np.mean(np.abs(field) ** 2, axis=1), abs(driving) ** 2)

    def score(self, filters, programme=0, bright=None, quiet=None):
        """Between the zones of these names, or else the setup's first two."""
        driving = _driving(filters, programme)
        bright, quiet = bright or self.setup.zones[0].name, quiet or self.setup.zones[1].name
        loud, soft = self.power(driving, bright), self.power(driving, quiet)
        points = zone_points(self._zone(bright), 200)
        direct = _Array(self.setup).field(points[:, None] - _positions(self.setup))
        direct = np.abs(np.einsum("fml,fl->fm", direct, driving))[PINK > 125]
        direct /= np.sqrt(np.mean(direct**2, axis=1, keepdims=True))
        thirds = physics.db(np.array([loud[third == _THIRD].mean() for third in range(-5, 12)]))
        return Score(
            float(physics.db(a_weights(PINK) @ loud / (a_weights(PINK) @ soft))),
            float(physics.db(np.mean((direct - 1) ** 2))),
            float(np.abs(thirds - thirds.mean()).max()),
        )

    def delay_and_sum(self, bright=None):
        """Spectra (PINK, loudspeakers) equalised to a flat level in the bright zone."""
        zone = self._zone(bright or self.setup.zones[0].name)
        r = np.linalg.norm(_centre(zone) - _positions(self.setup), axis=1)
        driving = np.exp(2j * np.pi / self.setup.speed_of_sound * np.outer(PINK, r)) / r
        return driving / np.sqrt(self.power(driving, zone.name))[:, None]

    def _zone(self, name):
        return next(zone for zone in self.setup.zones if zone.name == name)


def box(setup, seed=0, points=64, exact=40, neglected=0.003):
    """The setup's rectangular room, with each surface 1 to 3 cm off. No ``seed`` leaves them.

    The ``exact`` strongest images are traced from every loudspeaker to every point. The others
    keep their phases across the array and across the zone, but are traced between the middles of
    the two. The weakest, with the ``neglected`` share of the reflected power, are left out.
    """
    room, array = _Box(setup, seed), _Array(setup)
    sources = array.positions
    middle, fields = sources.mean(axis=0), {}
    for zone in setup.zones:
        places = zone_points(zone, points)
        centre = places.mean(axis=0)
        cells = room.strongest(middle, centre, neglected)
        field = array.field(places[:, None] - sources)
        for cell in cells[:exact]:
            mirrored = room.mirrored(places, cell)[:, None]
            field += array.field(mirrored - sources) * room.reflection(sources, mirrored, cell)
        for start in range(exact, len(cells), 500):
            block = cells[start : start + 500]
            mirrored = room.mirrored(centre, block)
            sent = array.field(mirrored[:, None] - sources)
            sent *= room.reflection(middle, mirrored, block)[..., None]
            r = np.linalg.norm(room.mirrored(places[:, None], block) - middle, axis=2)
            field += array.phases(r - np.linalg.norm(mirrored - middle, axis=1)) @ sent
        fields[zone.name] = field
    return Built(setup, fields)


def plan(setup, order=8, points=12):
    """The setup's ``plan`` as drawn, without panels, by the images that pyroomacoustics finds.

    Each point of a zone is taken as the source, so that its images lie in the directions in which
    the loudspeakers radiate. Sound that is reflected more than ``order`` times is missing.
    """
    pra, room, array = pyroomacoustics(), setup.room, _Array(setup)
    assert not room.panels
    corners = np.array(room.plan)
    x, y = corners.T
    assert x @ np.roll(y, -1) > y @ np.roll(x, -1), "list the corners counter-clockwise"

    def material(*names):
        shares = list(_stated(room, names))
        return pra.Material({"coeffs": shares, "center_freqs": list(OCTAVES)})

    walls = []
    for number, (dx, dy) in enumerate(np.roll(corners, -1, axis=0) - corners, 1):
        side = SIDES[int(dy > 0)] if abs(dy) >= abs(dx) else SIDES[2 + int(dx < 0)]
        walls.append(material(f"wall {number}", side, "walls"))
    fields = {}
    for zone in setup.zones:
        peer = pra.Room.from_corners(corners.T, fs=16000, max_order=order, materials=walls)
        peer.extrude(room.height, materials={name: material(name) for name in SIDES[4:]})
        for place in zone_points(zone, points):
            peer.add_source(place)
        peer.add_microphone_array(array.positions.T)
        peer.image_source_model()
        at_points = []
        for source, visible in zip(peer.sources, peer.visibility, strict=True):
            paths = array.field(source.images.T[:, None] - array.positions) * visible.T
            at_points.append(np.einsum("fil,if->fl", paths, _at_pink(source.damping.T)))
        fields[zone.name] = np.stack(at_points, axis=1)
    return Built(setup, fields)


def zone_points(zone, count):
    """Spread evenly through a shape. A zone of listed points gives all of those."""
    if zone.points:
        return np.array(zone.points)
    shape, unit = zone.shape, 2 * qmc.Sobol(3, seed=11).random(2048) - 1
    if hasattr(shape, "size"):
        return shape.centre + unit[:count] * shape.size / 2
    upright = hasattr(shape, "height")
    unit = unit[np.linalg.norm(unit[:, :2] if upright else unit, axis=1) <= 1][:count]
    half_height = shape.height / 2 if upright else shape.radius
    return shape.centre + unit * (shape.radius, shape.radius, half_height)


def _centre(zone):
    return np.array(zone.shape.centre) if zone.shape else np.mean(zone.points, axis=0)


def _positions(setup):
    return np.array([speaker.position for speaker in setup.loudspeakers])


def _driving(filters, programme):
    return physics.response(filters, PINK, programme) if hasattr(filters, "taps") else filters


def _octaves(absorption):
    return np.broadcast_to(MATERIALS[absorption] if isinstance(absorption, str) else absorption, 7)


def _stated(room, names):
    surfaces = room.surfaces or {}
    absorption = next((surfaces[name] for name in names if name in surfaces), room.absorption)
    assert absorption is not None and not room.reverberation_time, "state every absorption"
    return _octaves(absorption)


def _at_pink(rows):
    """Values by octave (rows, 7), joined by straight lines against log frequency."""
    return rows @ [np.interp(np.log(PINK), np.log(OCTAVES), unit) for unit in np.eye(7)]


class _Array:
    def __init__(self, setup):
        self.positions = _positions(setup)
        self._wavenumbers = (2 * np.pi * PINK / setup.speed_of_sound).astype(np.float32)
        towards_bright = _centre(setup.zones[0]) - self.positions
        facings = [s.facing or to for s, to in zip(setup.loudspeakers, towards_bright, strict=True)]
        self._facings = facings / np.linalg.norm(facings, axis=1, keepdims=True)
        self._radii = np.array(
            [s.directivity.diameter / 2 if s.directivity else 0 for s in setup.loudspeakers]
        )

    def phases(self, lengths):
        angles = np.multiply.outer(-self._wavenumbers, lengths.astype(np.float32))
        phases = np.empty(angles.shape, np.complex64)
        phases.real, phases.imag = np.cos(angles), np.sin(angles)
        return phases

    def field(self, offsets):
        """At ``offsets`` (..., loudspeakers, 3) from each loudspeaker, with ``PINK`` first."""
        r = np.linalg.norm(offsets, axis=-1)
        gains = (1 / (4 * np.pi * r)).astype(np.float32)
        if self._radii.any():
            cosines = np.vecdot(offsets, self._facings) / r
            sines = np.sqrt(1 - cosines.clip(0, 1) ** 2)  # behind the baffle as at 90 degrees
            steps = (sines * self._radii / _JINC_STEP).astype(np.float32)
            gains = gains * _JINC[np.multiply.outer(self._wavenumbers, steps).astype(np.int32)]
        return self.phases(r) * gains


class _Box:
    """A room that repeats by mirroring along each axis. A cell says which repetition."""

    def __init__(self, setup, seed):
        room, sources = setup.room, _positions(setup)
        middle = (sources.min(axis=0) + sources.max(axis=0)) / 2
        low = np.array(room.corner or middle - np.divide(room.size, 2))
        high = low + room.size
        if seed is not None:
            rng = np.random.default_rng(seed)
            shifts = rng.uniform(0.01, 0.03, (2, 3)) * rng.choice([-1, 1], (2, 3))
            low = np.minimum(low + shifts[0], sources.min(axis=0))
            high = np.maximum(high + shifts[1], sources.max(axis=0))
        self._low, self._size, self._panels = low, high - low, room.panels
        assert all(panel.surface in SIDES for panel in room.panels)
        shares = [_stated(room, [side, "walls"] if side[0] in "+-" else [side]) for side in SIDES]
        shares += [_octaves(panel.absorption) for panel in room.panels]
        self._nepers = np.log(np.maximum(1 - _at_pink(np.array(shares)), 1e-12)) / 2

    def mirrored(self, points, cells):
        inside = points - self._low
        return self._low + cells * self._size + np.where(cells % 2, self._size - inside, inside)

    def strongest(self, source, point, neglected):
        """Cells by falling power at 125 Hz, 1 kHz or 8 kHz, without the panels."""
        nepers = 2 * self._nepers[:6, np.searchsorted(PINK, [125, 1000, 8000])]
        slowest = -nepers.reshape(3, 2, -1).mean(axis=1).max(axis=1)
        reach = np.minimum(np.ceil(-np.log(neglected / 10) / slowest.clip(1e-9)), 60).astype(int)
        cells = np.array(
            [cell for cell in product(*(range(-n, n + 1) for n in reach)) if any(cell)]
        )
        squares = np.sum((self.mirrored(point, cells) - source) ** 2, axis=1)
        power = np.exp(self._side_counts(cells) @ nepers) / squares[:, None]
        power = (power / power.sum(axis=0)).mean(axis=1)
        order = np.argsort(-power, kind="stable")
        return cells[order[: np.searchsorted(np.cumsum(power[order]), 1 - neglected) + 1]]

    @staticmethod
    def _side_counts(cells):
        on_high = np.abs(np.ceil(cells / 2))
        return np.stack([np.abs(cells) - on_high, on_high], axis=-1).reshape(*cells.shape[:-1], 6)

    def reflection(self, sources, mirrored, cells):
        """The factor on the pressure along each straight line to a mirrored point, PINK first."""
        counts = self._side_counts(cells)
        if self._panels:
            sources, mirrored, cells = np.broadcast_arrays(sources, mirrored, cells)
            counts = np.zeros((*cells.shape[:-1], len(self._nepers)))
            for axis in range(3):
                for crossing in range(np.abs(cells[..., axis]).max()):
                    material = self._material_met(sources, mirrored, cells, axis, crossing)
                    counts += material[..., None] == np.arange(len(self._nepers))
        factors = np.exp(counts.astype(np.float32) @ self._nepers.astype(np.float32))
        return np.moveaxis(factors, -1, 0) if factors.ndim > 1 else factors[:, None, None]

    def _material_met(self, sources, mirrored, cells, axis, crossing):
        """Its row in ``_nepers`` where a line crosses a plane across ``axis``, or -1 past them."""
        plane = np.where(cells[..., axis] > 0, crossing + 1, -crossing)
        crosses = np.abs(cells[..., axis]) > crossing
        way = mirrored - sources
        to_plane = self._low[axis] + plane * self._size[axis] - sources[..., axis]
        hits = sources + way * (to_plane / np.where(crosses, way[..., axis], 1))[..., None]
        hits = self._low + self._size - np.abs((hits - self._low) % (2 * self._size) - self._size)
        side, others = 2 * axis + plane % 2, np.arange(3) != axis
        material = side
        for row, panel in enumerate(self._panels, 6):
            if SIDES.index(panel.surface) // 2 == axis:
                within = np.abs(hits - panel.centre)[..., others] <= np.divide(panel.size, 2)
                on_it = within.all(axis=-1) & (side == SIDES.index(panel.surface))
                material = np.where(on_it, row, material)
        return np.where(crosses, material, -1)
