"""Each zone's transfer functions at the solver's bins."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import sample_points, travel_times
from sfsrender.base.arrays import Complex, Real, ease
from sfsrender.dsp.bands import band_means
from sfsrender.dsp.delays import phasors
from sfsrender.scene.zones import Ear, Zone
from sfsrender.synthesis.causal.settings import CausalSettings
from sfsrender.synthesis.solvers.conjugate_gradients import TapGrid
from sfsrender.synthesis.solvers.normal_matrices import Gram

_CHUNK = 1 << 21  # transfer functions held at once while a quiet zone is summed up
_ROOM_POINTS = 48  # each one costs a sum over every image source
_DIFFUSE_POINTS = 2  # a third octave of treble averages over enough modes by itself
_STATED_POSE_SHARE = 0.5  # of an ear's error; the head's movements share the rest
_DIRECT_SECONDS = 0.003  # of a response that count as direct sound, or two periods if longer
# A room's reverberation never repeats exactly. This share of its power is taken to change, and
# less in the bass, where a path's change is a smaller part of the wavelength.
_CHANGING_SHARE, _CHANGING_HZ = 0.1, 5000.0
# With more loudspeakers than microphones any detail could be fitted, so each spare one adds this.
_OVERFITTING_SHARE = 5e-4
_POINTS_PER_LOUDSPEAKER = 3  # rows with which the filters can no longer fit each one alone
_MOST_COPIES = 6  # of a measured zone's rows, to reach that
_ONSET = 0.1  # of a response's highest squared sample


@dataclass(frozen=True, eq=False)
class ZoneTransfer:
    """A zone, scaled so that sums over its rows are means.

    Attributes:
        gram: Its quadratic form is the mean-square pressure of ``rows``.
        diffuse: Mean-square pressure for unit drive that ``rows`` leave out, (bins, loudspeakers).
            It is reverberation too fine to be known between the points, so only its power counts.
        limit: Hertz above which that begins, or None.
        rows: (bins, rows, loudspeakers). Only a bright zone keeps them, and the rest.
        shares: Each row's share of the mean.
        delays: Seconds of direct sound, (rows, loudspeakers).
        points: Of the rows, where they are known.
        first_sound: Seconds until a loudspeaker driven directly is first heard.
    """

    gram: Gram
    diffuse: Real
    limit: float | None
    rows: Complex
    shares: Real
    delays: Real
    points: Real | None
    first_sound: float

    @property
    def energy(self) -> Real:
        """Mean-square pressure of each loudspeaker at unit drive, (bins, loudspeakers)."""
        return self.gram.diagonal + self.diffuse

    def power(self, driving: Complex) -> Real:
        """Mean-square pressure in each bin."""
        return self.gram.power(driving) + np.vecdot(self.diffuse, np.abs(driving) ** 2)


def zone_transfer(model: Model, settings: CausalSettings, zone: Zone, bright: bool) -> ZoneTransfer:
    """With each loudspeaker's own band edges included."""
    frequencies, states, resolution = settings.frequencies, model.air_states, settings.resolution
    count = max(resolution.points, resolution.points_per_loudspeaker * model.loudspeakers)
    skipped = 0 if bright else count  # so that a zone's quiet points can check its bright ones
    count = max(_ROOM_POINTS, 2 * model.loudspeakers) if model.room else count * (2 - bright)
    edges = None
    if any(settings.own_edges):
        edges = settings.own_edge_responses(frequencies).astype(np.complex64)[:, np.newaxis]
    diffuse, limit, gram = np.zeros((len(frequencies), model.loudspeakers)), None, None

    if zone.responses:
        assert model.measured
        limit, points = model.measured.spatial_limit(zone), zone.responses.positions
        rows = _joined([s.zone_transfer(zone, frequencies, dtype=np.complex64) for s in states])
        points = None if points is None else np.tile(points, (len(states), 1))
        limit = limit if limit and limit < settings.high else None
        delays, direct = _direct_sound(settings.grid, rows, limit)
        diffuse = _keep_detail_below(limit, frequencies, rows, direct)
        if limit and (copies := _POINTS_PER_LOUDSPEAKER * model.loudspeakers // len(delays)) > 1:
            rows, delays = _between(limit, frequencies, rows, delays, min(copies, _MOST_COPIES))
            points = None if points is None else np.resize(points, (len(delays), 3))
        first_sound = model.measured.first_sound(zone)
    else:
        points = sample_points(zone, count, skipped)
        # A shape's points are shared out among the states of the air. Listed ones are repeated.
        groups = [points[n :: len(states)] if zone.shape else points for n in range(len(states))]
        points = np.concatenate(groups)
        delays = np.concatenate(list(map(travel_times, states, groups)))
        first_sound = float(delays.min())

        def transfer(bins: Real) -> Complex:
            pairs = zip(states, groups, strict=True)
            return _joined([state.transfer(group, bins, np.complex64) for state, group in pairs])

        if isinstance(zone, Ear):
            rows = _joined([s.zone_transfer(zone, frequencies, dtype=np.complex64) for s in states])
        elif model.room and (limit := _sampling_limit(points, model.setup.speed_of_sound)):
            rows, diffuse = _simulated(model, points, frequencies, transfer, limit)
            limit = limit if limit < settings.high else None
        elif bright or len(points) <= model.loudspeakers:
            rows = transfer(frequencies)
        else:
            pieces = len(frequencies) * delays.size // _CHUNK + 1
            parts = np.array_split(frequencies, min(pieces, len(frequencies)))
            matrices = np.concatenate([Gram.of(transfer(bins)).values for bins in parts])
            if edges is not None:
                matrices *= edges * edges.conj().mT
            gram, rows = Gram(matrices / np.float32(len(points))), np.empty((0, len(points), 0))

    shares = np.full(rows.shape[1], 1 / rows.shape[1])
    if isinstance(zone, Ear):
        shares = np.r_[_STATED_POSE_SHARE, shares[1:] * (1 - _STATED_POSE_SHARE) / shares[1:].sum()]
    if gram is None:
        scale = np.sqrt(shares, dtype=np.float32)[:, np.newaxis]
        rows *= scale if edges is None else scale * edges
        gram = Gram.of(rows)
    if edges is not None:
        diffuse = diffuse * np.abs(edges[:, 0]) ** 2
    kept = rows if bright else rows[:0].copy()
    return ZoneTransfer(gram, diffuse, limit, kept, shares, delays, points, first_sound)


def _joined(parts: list[Complex]) -> Complex:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def _sampling_limit(points: Real, speed_of_sound: float) -> float | None:
    """Up to where ``points`` describe any field between them, with an octave to spare.

    A field within a radius r has about ``(k r + 1)^2`` degrees of freedom. One point has no limit.
    """
    radius = float(np.linalg.norm(points - points.mean(axis=0), axis=1).max())
    return speed_of_sound * len(points) ** 0.5 / (4 * np.pi * radius) if radius > 1e-6 else None


def _detail(limit: float, frequencies: Real) -> Real:
    """The share of the reflections' pressure that is fitted. It ends an octave above ``limit``."""
    return 1 - ease(np.log2(np.maximum(frequencies / limit, 1)))


def _keep_detail_below(
    limit: float | None, frequencies: Real, rows: Complex, direct: Complex
) -> Real:
    """Fade measured ``rows`` to their ``direct`` sound, and return the power that is not known."""
    detail = _detail(limit or np.inf, frequencies)
    rows -= direct
    power = band_means(frequencies, np.mean(np.abs(rows) ** 2, axis=1), 1 / 3)
    rows *= detail.astype(np.float32)[:, np.newaxis, np.newaxis]
    rows += direct
    changing = _CHANGING_SHARE * frequencies**2 / (frequencies**2 + _CHANGING_HZ**2)
    changing += _OVERFITTING_SHARE * max(rows.shape[2] / rows.shape[1] - 1, 0)
    return power * np.maximum(1 - detail**2, changing)[:, np.newaxis]


def _between(
    limit: float, frequencies: Real, rows: Complex, delays: Real, copies: int
) -> tuple[Complex, Real]:
    """Measured ``rows`` and their ``delays``, with copies that stand for the space between them.

    Above ``limit``, each copy's direct sound arrives as it would part of the way to another
    microphone. Otherwise the filters would put their nulls and peaks on the microphones alone.
    """
    rng, count = np.random.default_rng(0), len(delays)
    relative = delays - delays.mean(axis=1, keepdims=True)
    moved = (1 - _detail(limit, frequencies)) * frequencies
    parts = [rows]
    for _ in range(copies - 1):
        others = (np.arange(count) + rng.integers(1, count, count)) % count
        shifts = rng.uniform(0, 0.5, (count, 1)) * (relative[others] - relative)
        parts.append(rows * phasors(moved, shifts, dtype=np.complex64))
    return _joined(parts), np.tile(delays, (copies, 1))


def _simulated(
    model: Model, points: Real, frequencies: Real, transfer: Callable[[Real], Complex], limit: float
) -> tuple[Complex, Real]:
    """Rows and diffuse power in a simulated room. Only a few points are simulated in the treble."""
    assert model.sources
    rows = model.sources.transfer(points, frequencies, np.complex64)
    rows *= np.float32(model.source_scale)
    detail = _detail(limit, frequencies)
    few = slice(_DIFFUSE_POINTS)
    diffuse = np.zeros(rows.shape[::2])
    if detail[-1] < 1:
        late = model.transfer(points[few], frequencies, np.complex64) - rows[:, few]
        diffuse = band_means(frequencies, np.mean(np.abs(late) ** 2, axis=1), 1 / 3)
    if known := int(np.count_nonzero(detail)):
        late = transfer(frequencies[:known]) - rows[:known]
        rows[:known] += detail[:known, np.newaxis, np.newaxis].astype(np.float32) * late
    return rows, diffuse * (1 - detail**2)[:, np.newaxis]


def _direct_sound(grid: TapGrid, rows: Complex, limit: float | None) -> tuple[Real, Complex]:
    """When each measured response begins, and the spectra of its first part."""
    onsets = np.empty(rows.shape[1:])
    direct = np.empty_like(rows)
    # Sound that rises before time 0 wraps round, so time is counted from a little earlier.
    early = grid.size // 16
    time = (np.arange(grid.size) + early) % grid.size - early
    span = max(_DIRECT_SECONDS, 2 / (limit or np.inf)) * grid.sample_rate
    for row in range(rows.shape[1]):
        responses = grid.signal(rows[:, row])
        energy = np.roll(responses, early, axis=0) ** 2
        onsets[row] = (energy >= _ONSET * energy.max(axis=0)).argmax(axis=0) - early
        window = ease(2 - (time[:, np.newaxis] - onsets[row]) / span).astype(np.float32)
        direct[:, row] = grid.spectrum(responses * window)
    return onsets / grid.sample_rate, direct
