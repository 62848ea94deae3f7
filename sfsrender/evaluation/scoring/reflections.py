"""What a room's reflections do to a programme: where it leaks, and what walls would leave of it.

Both add the paths by power, with everyday errors, over the weighted spectrum.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from sfsrender.acoustics.field import QUICK, Paths
from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Complex, Real
from sfsrender.evaluation.field import responses
from sfsrender.evaluation.field.maps import typical_frequencies
from sfsrender.evaluation.scoring.meter import Meter
from sfsrender.evaluation.scoring.points import ScoringPoints
from sfsrender.evaluation.scoring.scores import Summary, ratio_db
from sfsrender.evaluation.scoring.signals import Signal
from sfsrender.scene.materials import MID_OCTAVES, OCTAVES
from sfsrender.scene.ordinary_room import ordinary_room
from sfsrender.scene.zones import control_points

_LEAK_FREQUENCIES, _ESTIMATE_FREQUENCIES = 32, 16  # which settle a share to about a hundredth
_ESTIMATE = replace(QUICK, rays=192)  # the room is a guess, so half a decibel is close enough
_ESTIMATE_POINTS = 8  # in a zone, to which its rays are shared out
_NAMED_REFLECTIONS = 2  # a path of more is reverberation
_PANEL_REACH = 0.4  # metres round a reflecting place, which one panel would cover
_SMALLEST_SHARE = 1e-4


def room_summary(model: Model) -> Summary | None:
    """Of a room that is drawn."""
    room, seconds = model.enclosure, model.reverberation_times()
    if room is None or seconds is None:
        return None
    return {
        "volume": round(room.volume, 3),
        "reverberation_time": round(float(seconds[MID_OCTAVES].mean()), 3),
        "octaves": list(OCTAVES),
        "reverberation_times": seconds.round(3).tolist(),
    }


def leaks(scoring: ScoringPoints, bank: FilterBank, meter: Meter) -> list[Summary]:
    """The ways into the programme's modelled quiet zones, the largest first.

    A path of two reflections is shared between its surfaces.
    """
    model, room = scoring.model, scoring.model.enclosure
    assert room
    frequencies = typical_frequencies(
        meter.spectrum, meter.weighting, meter.programme, meter.playing, _LEAK_FREQUENCIES
    )
    driving = responses.driving(bank, frequencies)[:, :, meter.programme]
    quiet = [z for z in np.flatnonzero(~meter.bright) if not model.setup.zones[z].responses]
    if not quiet:
        return []
    paths = Paths.joined([_paths(scoring, int(z), frequencies) for z in quiet])
    powers = _with_errors(model, paths, frequencies, driving).mean(axis=0)
    if not powers.any():
        return []
    powers /= powers.sum()
    named = (paths.orders > 0) & (paths.orders <= _NAMED_REFLECTIONS)
    named &= paths.surfaces[:, 0] >= 0
    ways: list[tuple[str, float, list[float] | None]] = [
        ("direct", powers[paths.orders == 0].sum(), None),
        ("reverberation", powers[(paths.orders > 0) & ~named].sum(), None),
    ]
    surfaces, places = paths.surfaces[named], paths.places[named]
    each = np.broadcast_to((powers[named] / (surfaces >= 0).sum(axis=1))[:, None], surfaces.shape)
    for index, surface in enumerate(room.surfaces):
        if (here := surfaces == index).any():
            ways.append((surface.name, each[here].sum(), _densest(places[here], each[here])))
    listed = [way for way in ways if way[1] >= _SMALLEST_SHARE or way[2] is None]
    total = sum(share for _, share, _ in listed)
    return [
        {"name": name, "share": float(share / total), "place": place}
        for name, share, place in sorted(listed, key=lambda way: -way[1])
    ]


def contrasts_indoors(
    scoring: ScoringPoints, bank: FilterBank, meters: list[Meter], signals: list[Signal]
) -> list[float | None]:
    """For each programme of a free field, the dBA that an ordinary room would leave."""
    room = ordinary_room(scoring.model.setup)
    if room is None:
        return [None] * len(meters)
    indoors = replace(
        scoring.fewer(_ESTIMATE_POINTS), model=scoring.model.in_room(room), detail=_ESTIMATE
    )

    @cache
    def reflected(zone: int, frequencies: tuple[float, ...]) -> Paths:
        return _paths(indoors, zone, np.array(frequencies))

    def contrast(meter: Meter, signal: Signal) -> float | None:
        if meter.bright.all():
            return None
        weights = meter.spectrum.weights(meter.frequencies, "A", meter.programme)
        low, high = meter.playing
        playing = weights[(meter.frequencies >= low) & (meter.frequencies <= high)].sum()
        if not playing:
            return None
        frequencies = typical_frequencies(
            meter.spectrum, "A", meter.programme, meter.playing, _ESTIMATE_FREQUENCIES
        )
        driving = responses.driving(bank, frequencies)[:, :, meter.programme]
        levels = weights @ signal.levels[1]
        for zone in range(len(levels)):
            paths = reflected(zone, tuple(frequencies))
            powers = _with_errors(indoors.model, paths, frequencies, driving)
            levels[zone] += playing * powers[:, paths.orders > 0].sum(axis=1).mean()
        return ratio_db(levels[meter.bright].mean(), levels[~meter.bright].mean())

    return list(map(contrast, meters, signals))


def _paths(scoring: ScoringPoints, index: int, frequencies: Real) -> Paths:
    """To the zone with this ``index``. An ear's direct sound passes its head."""
    model, zone, points = scoring.model, scoring.model.setup.zones[index], scoring.points[index]
    if points is None:
        points = np.asarray(control_points(zone))
    paths = model.paths(points, frequencies, scoring.detail)
    if zone.head:
        heard = model.without_reflections().zone_field(zone, frequencies).coherent
        seen = paths.transfer[:, : len(points)] != 0
        paths.transfer[:, : len(points)] = seen * heard / len(points) ** 0.5
    return paths


def _with_errors(model: Model, paths: Paths, frequencies: Real, driving: Complex) -> Real:
    """The expected power of each path, (frequencies, paths)."""
    coherent, incoherent = (factor[:, None] for factor in model.error_moments(frequencies))
    separate = np.einsum("kpl,kl->kp", np.abs(paths.transfer) ** 2, np.abs(driving) ** 2)
    return coherent * paths.powers(driving) + incoherent * separate


def _densest(places: Real, powers: Real) -> list[float]:
    """The middle of those ``places`` where a panel would take the most power."""
    covered = (cdist(places, places) < _PANEL_REACH) * (powers + 1e-300)
    best = covered[covered.sum(axis=1).argmax()]
    return (np.round(best @ places / best.sum(), 3) + 0.0).tolist()
