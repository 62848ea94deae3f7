"""Finds the loudspeakers' positions, and estimates what any layout would give."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sources.array import listening_point
from sfsrender.acoustics.surfaces import bare_absorption
from sfsrender.base import limits
from sfsrender.base.arrays import Indices, Real, power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.memory import require_memory
from sfsrender.dsp.harmonics import frame
from sfsrender.dsp.quadratic_forms import Gram
from sfsrender.dsp.separable import linear
from sfsrender.planning.cost import DETAIL, Acoustics, Case, Priorities, frequencies_for
from sfsrender.planning.search import Choice, Search
from sfsrender.planning.sites import FIXED, Regions, Sites
from sfsrender.scene.enclosure import Enclosure
from sfsrender.scene.materials import OCTAVES
from sfsrender.scene.movement import Pose, with_poses
from sfsrender.scene.placement import Job, Placement
from sfsrender.scene.setup import Setup, programmes
from sfsrender.tracking.regions import Regions as TrackingRegions

_CANDIDATES = 256  # in a search; its time and memory grow with their square
_FREQUENCIES = 24  # in a search, shared among the places of zones that move
_FEWEST_FREQUENCIES = 6
_POSES = 6  # of zones that move, the stated one among them
_POSE_DRAWS = 200  # since zones that overlap or leave the room are passed over
_MOST_STEPS = 72  # of exchanges in a search
_STEPS_FOR_ESTIMATES = 4  # for a layout that is only compared
_WORKING_MATRICES = 4  # at each frequency, beside those of the zones and the programmes
_CLUSTERED = 0.6  # the share of the loudspeakers in a start's cluster
_ROW_ASPECT = 30.0  # the length of a row over its width
_GOLDEN = 0.618  # spreads any number of shifts evenly
_SOLVER_ROUNDS = 30  # for an estimate
_WEIGHT_PER_DB = 2.0  # dB of weight for each dB that a request is missed by
_MOST_WEIGHT_DB = 9.0  # past this a design would give up its evenness
_LEAK_RAYS = 3000  # to a zone, so that each place for a panel is met by some

Watch = Callable[[Sites], None]


@dataclass(frozen=True, eq=False)
class Estimate:
    """In weighted decibels with everyday errors. Each is the mean over the programmes.

    Attributes:
        contrasts: Of the bright zones over the quiet ones, for each place of the zones. For a
            programme with no quiet zone, over the radiated power or else the unevenness.
        zones: The least contrast of each zone where it is quiet, or infinity.
        reduction: The radiated power under that of the best single loudspeaker.
    """

    contrasts: Real
    zones: Real
    reduction: float

    @property
    def contrast(self) -> float:
        return float(self.contrasts.mean())


@dataclass(frozen=True, eq=False)
class Leaks:
    """The paths by which sound reaches the zones.

    Attributes:
        costs: What each adds to the cost, (paths, octaves).
        heard: Likewise, what it adds to a level meter in the bright zones and in the quiet ones.
        surfaces, places: The first surfaces that it meets, or -1, and where.
        absorption: Of each surface without its panels, (surfaces, octaves).
    """

    costs: Real
    heard: tuple[Real, Real]
    surfaces: Indices
    places: Real
    absorption: Real


class Planner:
    """For a ``job``, of which ``setup`` is the regular layout with any panels that were laid."""

    def __init__(self, job: Job, regions: Regions, setup: Setup) -> None:
        self._job, self._regions, self._model = job, regions, Model(setup)
        self._poses = _poses(setup)
        self._focus = listening_point(setup)
        self.priorities = Priorities(
            np.ones(len(self._model.setup.zones)), 1.0, len(setup.loudspeakers)
        )
        sizes = [e.count if isinstance(e, Placement) else 1 for e in job.loudspeakers]
        placed = np.array([isinstance(entry, Placement) for entry in job.loudspeakers])
        first_channels = np.cumsum([0, *sizes[:-1]])
        self._fixed_channels, self._examples = first_channels[~placed], first_channels[placed]

    def acoustics(self, sites: Sites, frequencies: int, shift: float) -> list[Acoustics]:
        """For each place of the zones. ``sites`` begin with all the fixed loudspeakers."""
        placed = sites.groups[sites.groups != FIXED]
        channels = np.r_[self._fixed_channels, self._examples[placed]]
        speakers = [self._model.setup.loudspeakers[channel] for channel in channels]
        fronts = [
            s.facing or self._focus - at for s, at in zip(speakers, sites.positions, strict=True)
        ]
        sources = self._model.placed_sources.subset(channels)
        sources = replace(
            sources, positions=sites.positions, frames=np.array([*map(frame, fronts)])
        )
        model, found = self._model.with_sources(sources), []
        count = max(frequencies // len(self._poses), _FEWEST_FREQUENCIES)
        matrices = 2 * len(model.setup.zones) + len(programmes(model.setup)) + _WORKING_MATRICES
        require_memory(
            np.dtype(np.complex64).itemsize * matrices * count * len(self._poses) * len(sites) ** 2,
            "Placing these loudspeakers",
            "Place fewer, or use fewer zones.",
        )
        for index, pose in enumerate(self._poses):
            bins, weights = frequencies_for(model, count, (shift + _GOLDEN * index) % 1)
            usable = model.usable(bins)[:, channels]
            found.append(Acoustics(model.with_zones(pose), bins, weights, usable))
        return found

    def heed_requests(self, layout: Sites) -> None:
        """Give more weight to each ``contrast_db`` and ``reduction_db`` that ``layout`` misses."""
        setup = self._model.setup
        asked = np.array([zone.contrast_db or -np.inf for zone in setup.zones])
        reduction = (setup.radiation and setup.radiation.reduction_db) or -np.inf
        if np.isfinite([*asked, reduction]).any():
            (found,) = self.estimates([layout])
            misses = np.append(asked - found.zones, reduction - found.reduction)
            factors = 10 ** (np.clip(_WEIGHT_PER_DB * misses, 0, _MOST_WEIGHT_DB) / 10)
            self.priorities = replace(self.priorities, zones=factors[:-1], radiation=factors[-1])

    def searched(self, regular: Sites, watch: Watch) -> Sites:
        """The best of several starts, since exchanges of one loudspeaker end in a local minimum.

        One start is built up from nothing, one is the ``regular`` layout, and the others are built
        round a tight cluster, which keeps the treble in one beam.
        """
        counts, fixed = self._regions.counts, np.arange(len(self._regions.fixed))
        sites = regular + self._regions.spread(self._most_candidates)[0]
        search = self._search(sites, 0.5)
        first = search.grown(fixed, counts, lambda chosen: watch(sites[chosen]))
        starts = [first, search.choice(np.arange(len(regular)))]
        example = sites[first.chosen] if first else regular
        for distances in _cluster_shapes(sites, example):
            cluster = search.nearest(fixed, np.ceil(_CLUSTERED * counts).astype(np.intp), distances)
            starts.append(search.grown(cluster, counts))
        found = [search.improved(start, self._most_steps) for start in starts if start]
        best = min(found, key=lambda choice: choice.cost)
        self._coarse = sites, search, best
        return _in_order(sites, best)

    def refined(self, layout: Sites, turn: int) -> Sites:
        """After moves that are shorter with each ``turn``, judged at other frequencies."""
        pitches = self._regions.spread(self._most_candidates)[1]
        near = self._regions.around(layout, [pitch / 2**turn for pitch in pitches])
        kept = np.random.default_rng(turn).permutation(len(near))[: self._most_candidates // 2]
        sites = layout + near[kept]
        search = self._search(sites, (0.5 + _GOLDEN * turn) % 1)
        start = search.choice(np.arange(len(layout)))
        return _in_order(sites, search.improved(start, self._most_steps))

    def with_other_counts(self, shares: Sequence[float]) -> list[Sites]:
        """What ``searched`` found, and the same with these ``shares`` of each placement's count."""
        sites, search, start = self._coarse
        found = {len(start.chosen): _in_order(sites, start)}
        fewer = sorted((share for share in shares if share < 1), reverse=True)
        for chain in (fewer, sorted(share for share in shares if share > 1)):
            current: Choice | None = start
            for share in chain:
                counts = np.ceil(share * self._regions.counts).astype(np.intp)
                if current and share < 1:
                    current = search.shrunk(current, counts)
                elif current and counts.sum() <= limits.PLACED:
                    current = search.grown(current.chosen, counts)
                if current and len(current.chosen) not in found:
                    current = search.improved(current, _STEPS_FOR_ESTIMATES)
                    found[len(current.chosen)] = _in_order(sites, current)
        return [found[count] for count in sorted(found)]

    def estimates(self, layouts: Sequence[Sites]) -> list[Estimate]:
        """At frequencies that no search has used."""
        sites = sum(layouts[1:], layouts[0])
        poses = self.acoustics(sites, 2 * _FREQUENCIES, 0.3)
        cases = [pose.cases(self.priorities) for pose in poses]
        return [_estimate(poses, cases, sites.indices_of(layout)) for layout in layouts]

    @property
    def room(self) -> Enclosure:
        assert self._model.enclosure
        return self._model.enclosure

    def leaks(self, layout: Sites) -> Leaks:
        """With the best drive of ``layout``.

        A programme with no quiet zone counts the reflections in its bright ones as unwanted.
        """
        chosen, parts = np.arange(len(layout)), []
        for pose in self.acoustics(layout, _FREQUENCIES, 0.5):
            cases = pose.cases(self.priorities)
            drives = [
                pose.levelled(c, chosen, c.solve(chosen, _SOLVER_ROUNDS).driving) for c in cases
            ]
            driving = np.dstack([d / c.scale[:, None] for d, c in zip(drives, cases, strict=True)])
            bright = np.array([case.bright for case in cases])
            weights = np.array([pose.quiet_weights(n, self.priorities) for n in range(len(cases))])
            everywhere = bright.all(axis=1)
            octaves = linear(np.log(OCTAVES), np.eye(len(OCTAVES)), np.log(pose.frequencies))
            metered = octaves * pose.weights[:, np.newaxis]
            detail = replace(DETAIL, rays=max(_LEAK_RAYS // len(self._poses), DETAIL.rays))
            for z, zone in enumerate(pose.model.setup.zones):
                paths = pose.model.paths(pose.points(zone), pose.frequencies, detail)
                powers = (np.abs(paths.transfer @ driving) ** 2).transpose(1, 0, 2)
                echoes = (powers @ everywhere) * (paths.orders > 0)[:, np.newaxis]
                costs = (powers @ weights[:, z] + echoes) @ octaves
                wanted, unwanted = powers @ bright[:, z], powers @ ~bright[:, z] + echoes
                parts.append(
                    (costs, wanted @ metered, unwanted @ metered, paths.surfaces, paths.places)
                )
        costs, wanted, unwanted, surfaces, places = map(np.concatenate, zip(*parts, strict=True))
        return Leaks(costs, (wanted, unwanted), surfaces, places, bare_absorption(self._model))

    @property
    def _most_candidates(self) -> int:
        usual = _CANDIDATES if len(self._poses) == 1 else _CANDIDATES // 2
        return max(usual, 2 * int(self._regions.counts.sum()))

    @property
    def _most_steps(self) -> int:
        return min(3 * int(self._regions.counts.sum()), _MOST_STEPS)

    def _search(self, sites: Sites, shift: float) -> Search:
        poses = self.acoustics(sites, _FREQUENCIES, shift)
        cases = [case for pose in poses for case in pose.cases(self.priorities)]
        return Search(cases, sites.groups, self._regions.clashes(sites, sites))


def _cluster_shapes(sites: Sites, example: Sites) -> Iterator[Real]:
    """Each site's distance from its group's middle in ``example``: for a ball, then for rows."""
    offsets = sites.positions.copy()
    for group in np.unique(sites.groups):
        members, own = example.positions[example.groups == group], sites.groups == group
        offsets[own] -= members[cdist(members, members).sum(axis=1).argmin()]
    yield np.linalg.norm(offsets, axis=1)
    open_axes = np.flatnonzero(offsets[sites.groups != FIXED].any(axis=0))
    for axis in open_axes if len(open_axes) > 1 else ():
        yield np.linalg.norm(offsets * np.where(np.arange(3) == axis, 1, _ROW_ASPECT), axis=1)


def _in_order(sites: Sites, choice: Choice) -> Sites:
    return sites[np.sort(choice.chosen)]


def _estimate(poses: list[Acoustics], cases: list[list[Case]], chosen: Indices) -> Estimate:
    contrasts = np.zeros((len(poses), len(cases[0])))
    zones, reductions = np.full(len(poses[0].powers), np.inf), [np.inf]
    among = np.s_[:, chosen[:, np.newaxis], chosen]
    for place, pose in enumerate(poses):
        for programme, case in enumerate(cases[place]):
            solution = case.solve(chosen, _SOLVER_ROUNDS)
            driving = pose.levelled(case, chosen, solution.driving)
            levels = np.array([Gram(m[among]).power(driving) for m in pose.powers]) @ pose.weights
            bright = levels[case.bright].mean()
            unwanted = levels[~case.bright]
            zones[~case.bright] = np.minimum(zones[~case.bright], power_db(bright / unwanted))
            if pose.radiation is not None:
                power = pose.weights @ Gram(pose.radiation[among]).power(driving)
                unwanted = unwanted if unwanted.size else np.array([power])
                alone = np.mean([Gram(m[among]).diagonal for m in pose.bright_powers(case)], axis=0)
                ratios = Gram(pose.radiation[among]).diagonal / np.where(alone > 0, alone, np.nan)
                best = np.nan_to_num(np.fmin.reduce(ratios, axis=1))
                single = bright * np.average(best, weights=pose.weights)
                reductions.append(power_db(single / power))
            if not unwanted.size:
                unwanted = bright * (1 - solution.gain).clip(1e-9)
            contrasts[place, programme] = power_db(bright / unwanted.mean())
    return Estimate(contrasts.mean(axis=1), zones, min(reductions))


def _poses(setup: Setup) -> list[Setup]:
    """The setup as stated, and with the zones that move at places throughout their regions."""
    poses = [setup]
    if setup.tracking is None:
        return poses
    regions = TrackingRegions(setup)
    for draw in qmc.Halton(3 * len(regions.zones), seed=0).random(_POSE_DRAWS):
        moved = {}
        for (name, zone), shares in zip(regions.zones.items(), draw.reshape(-1, 3), strict=True):
            assert zone.region
            position = zone.region.centre + (shares - 0.5) * zone.region.size
            moved[name] = Pose(tuple(position.tolist()))
        if len(poses) < _POSES and not regions.problems(moved):
            with suppress(SfsrenderError):  # beyond a wall, or under the ground
                poses.append(with_poses(setup, moved))
    return poses
