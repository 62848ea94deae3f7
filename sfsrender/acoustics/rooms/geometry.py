"""An array in a room: the paths that it has to a place, and what each leaves of the sound."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from sfsrender.acoustics.rooms.images import Images, late_images, listed_images, listed_radius
from sfsrender.acoustics.rooms.losses import NODES, Losses, as_loss, losses_at
from sfsrender.acoustics.rooms.rays import Tracer
from sfsrender.base.arrays import Indices, Real
from sfsrender.dsp.harmonics import unit
from sfsrender.scene.enclosure import Enclosure

_BAFFLE_DISTANCE = 0.6  # metres; a farther surface's comb is finer than a third octave from 1 kHz
_MOST_TRACED = 12  # reflections whose place is found; later ones take their surface's mean
_SAME_ORIGIN = 0.15  # metres; reflections of middling waves take wider patches than that
_ARRIVED = 1e-3  # metres from its point at which a ray that nothing has hidden ends
_LATE_SHARE = 0.4  # sampled late images for each listed one


class ArrayInRoom:
    """Loudspeakers at ``positions``, in a room whose surfaces may be ``deviation`` metres off.

    Attributes:
        origins: The positions of a few loudspeakers that stand for all.
        nearest: For each loudspeaker, the index of its origin.
        spread: The mean squared distance of the loudspeakers from their ``centre``.
        deviations: Of each surface. One in which the array is mounted cannot move against it.
        gap: Metres to the nearest surface.
        baffle: The index of the surface that the array stands close to, if any. Each path has a
            twin that is first reflected there, and the two add with their phases.
    """

    def __init__(
        self, room: Enclosure, losses: Losses, positions: Real, deviation: float, origins: int
    ) -> None:
        self.room, self.tracer, self._losses = room, Tracer(room), losses
        self.centre = positions.mean(axis=0)
        self.spread = float(positions.var(axis=0).sum())
        positions = self.tracer.inside(positions)
        self.origins = positions[_far_apart(positions, origins)]
        self.nearest = cdist(positions, self.origins).argmin(axis=1)
        head_on = [self.tracer.ranges(positions, -normal[None]) for normal in self.tracer.normals]
        gaps = np.median(head_on, axis=1).diagonal()
        self.gap = float(gaps.min())
        self.deviations = np.minimum(deviation, gaps)
        self.baffle = int(gaps.argmin()) if gaps.min() < _BAFFLE_DISTANCE else None

    @cached_property
    def is_plain(self) -> bool:
        """Whether a path leaves the same of the sound wherever it starts and ends."""
        return self.room.is_box and not any(surface.patches for surface in self.room.surfaces)

    def images(self, place: Real, count: int) -> Images:
        """About ``count`` true images of ``place``, and sampled ones for all the later paths."""
        room, losses, radius = self.room, self._losses.mean, listed_radius(self.room, count)
        listed = listed_images(room, self.origins, place, radius, min(count, 4096))
        centre, late = self.origins.mean(axis=0), int(_LATE_SHARE * count)
        return Images.joined([listed, late_images(room, losses, centre, place, radius, late)])

    def paired(self, images: Images, place: Real) -> tuple[Images, Images | None]:
        """``images`` without the twins, and the twin of each: of no weight, where it has none.

        The reflection of the direct sound in the baffle stays among the first.
        """
        if self.baffle is None:
            return images, None
        baffle = self.baffle
        direct_twin = (images.orders == 1) & (images.hits[:, baffle] == 1)
        images = images[direct_twin | ~self._meets_baffle(images.of(place))]
        normal, offset = self.tracer.normals[baffle], self.tracer.offsets[baffle]
        mirror, there = (
            np.eye(3) - 2 * np.outer(normal, normal),
            np.eye(len(self.deviations))[baffle],
        )
        twins = replace(
            images, turns=mirror @ images.turns, shifts=images.shifts @ mirror + 2 * offset * normal
        )
        ends = twins.of(place)
        cosines = np.abs(unit(ends - self.centre) @ normal)
        twins = replace(
            twins,
            hits=twins.hits + there,
            stretch=twins.stretch + 2 * np.outer(cosines, there),
        )
        return images, twins.weighted(self._meets_baffle(ends).astype(float))

    def energy(self, images: Images, frequencies: Real) -> Real:
        """The weights, times what the surfaces leave in their means: (frequencies, images)."""
        losses = losses_at(self._losses.mean, frequencies).astype(np.float32)
        return np.exp(losses @ -images.hits.T.astype(np.float32)) * images.weights.astype(
            np.float32
        )

    def variances(self, stretch: Real) -> Real:
        """Of the lengths of paths with this ``stretch`` (paths, surfaces), in square metres."""
        return stretch**2 @ self.deviations**2

    def gains(self, images: Images, points: Real) -> Real | None:
        """The factor of corners and panels on the energy, (images, points, origins, ``NODES``).

        ``points`` is shaped (images or 1, points, 3). None where they do nothing.
        """
        if self.is_plain:
            return None
        ends = images.of(points)[:, :, np.newaxis]
        ways = ends - self.origins
        starts = np.broadcast_to(self.origins, ways.shape)
        gains: NDArray[Any] = np.ones((*ways.shape[:3], len(NODES)), np.float32)
        if any(surface.patches for surface in self.room.surfaces):
            gains *= self._on_panels(starts.reshape(-1, 3), ways.reshape(-1, 3)).reshape(
                gains.shape
            )
        if (chosen := images.unchecked).any():
            wanted = np.broadcast_to(points[:, :, np.newaxis], ways.shape)[chosen]
            walls = int(images.hits[chosen, :-2].sum(axis=1).max())
            gains[chosen] *= self._arrives(starts[chosen], ways[chosen], wanted, walls)[..., None]
        return gains

    def meeting_places(self, images: Images, points: Real, count: int) -> tuple[Indices, Real]:
        """The first ``count`` surfaces that each path meets, or -1, and where: (paths, count, 3).

        Each image has one of ``points``, and the path starts at the array's middle loudspeaker.
        """
        ways = images.of(points[:, np.newaxis])[:, 0] - self.origins[0]
        surfaces, places = np.full((len(ways), count), -1), np.zeros((len(ways), count, 3))
        starts = np.broadcast_to(self.origins[0], ways.shape)
        for number, step in enumerate(self.tracer.follow(starts, ways, count)):
            surfaces[step.rays, number] = np.where(step.reached, step.surfaces, -1)
            places[step.rays, number] = step.places
        return surfaces, places

    def _meets_baffle(self, ends: Real) -> NDArray[np.bool_]:
        """Whether the straight way from the array to each of ``ends`` passes through the baffle."""
        assert self.baffle is not None
        if self.tracer.bounding[self.baffle]:
            return self.tracer.distances(ends)[:, self.baffle] < 0
        starts = np.broadcast_to(self.origins[0], ends.shape)
        return self.tracer.ranges(starts, ends - starts)[:, self.baffle] < 1

    def _arrives(self, starts: Real, ways: Real, wanted: Real, walls: int) -> Real:
        """Whether rays end at their ``wanted`` points on the plan, past so many ``walls``."""
        level = ways.reshape(-1, 3) * (1, 1, 0)
        ends = np.empty_like(level)
        for step in self.tracer.follow(starts.reshape(-1, 3), level, walls + 1):
            ends[step.rays] = step.places
        return np.linalg.norm((ends.reshape(wanted.shape) - wanted)[..., :2], axis=-1) < _ARRIVED

    @cached_property
    def _excess_losses(self) -> dict[int, Real]:
        """By surface with panels: those of each panel and then of the rest, over its mean."""
        found = {}
        for index, surface in enumerate(self.room.surfaces):
            if surface.patches:
                own = [*(as_loss(p.absorption) for p in surface.patches), self._losses.bare[index]]
                mean = losses_at(self._losses.mean[[index]], NODES)
                found[index] = (losses_at(np.array(own), NODES) - mean).T
        return found

    def _on_panels(self, starts: Real, ways: Real) -> Real:
        """The energy that the rays keep, over what the surfaces' means would leave them."""
        excess = np.zeros((len(ways), len(NODES)))
        for step in self.tracer.follow(starts, ways, _MOST_TRACED):
            places = step.places
            for index, losses in self._excess_losses.items():
                here = step.reached & (step.surfaces == index)
                excess[step.rays[here]] += losses[self.room.surfaces[index].patch_at(places[here])]
        return np.exp(-excess)


def _far_apart(positions: Real, count: int) -> list[int]:
    """The one nearest to the middle, and then each time the farthest from those chosen."""
    chosen = [int(np.linalg.norm(positions - positions.mean(axis=0), axis=1).argmin())]
    while len(chosen) < count:
        distances = cdist(positions, positions[chosen]).min(axis=1)
        if distances.max() < _SAME_ORIGIN:
            break
        chosen.append(int(distances.argmax()))
    return chosen
