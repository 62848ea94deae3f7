"""Each zone's transfer functions at the solver's bins."""

from dataclasses import dataclass

import numpy as np

from sfsrender.acoustics.field import FieldAt, ZoneSamples
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import sampled_field
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.quadratic_forms import Diagonal, Gram, QuadraticForm
from sfsrender.scene.zones import Zone
from sfsrender.synthesis.causal.settings import CausalSettings

_CHUNK = 1 << 21  # transfer functions held at once while a quiet zone is summed up


@dataclass(frozen=True, eq=False)
class ZoneTransfer:
    """A zone, scaled so that sums over its rows are means, behind the loudspeakers' band edges.

    Attributes:
        sampled: Where its rows lie, and when sound reaches them.
        rows: (bins, rows, loudspeakers). Only a bright zone keeps them.
        gram: Its quadratic form is the mean-square pressure of the rows.
        diffuse: That of the sound which the rows leave out.
        whole: That of both together, where they interfere.
    """

    sampled: ZoneSamples
    rows: Complex
    gram: Gram
    diffuse: QuadraticForm
    whole: Gram | None = None

    @property
    def energy(self) -> Real:
        """Mean-square pressure of each loudspeaker at unit drive, (bins, loudspeakers)."""
        if self.whole:
            return self.whole.diagonal
        return self.gram.diagonal + self.diffuse.diagonal

    def power(self, driving: Complex) -> Real:
        """Mean-square pressure in each bin."""
        if self.whole:
            return self.whole.power(driving)
        return self.gram.power(driving) + self.diffuse.power(driving)


def zone_transfer(model: Model, settings: CausalSettings, zone: Zone, bright: bool) -> ZoneTransfer:
    detail, frequencies = settings.resolution.detail, settings.frequencies
    sampled, field_at = sampled_field(model, zone, settings.grid, settings.high, detail, bright)
    edges = None
    if any(settings.own_edges):
        edges = settings.own_edge_responses(frequencies).astype(np.complex64)
    count, loudspeakers = sampled.delays.shape
    if bright or count <= loudspeakers or zone.head:
        return _with_rows(sampled, field_at, edges, bright)
    return _summed_up(sampled, field_at, edges, len(frequencies))


def _with_rows(
    sampled: ZoneSamples, field_at: FieldAt, edges: Complex | None, bright: bool
) -> ZoneTransfer:
    field, scale = field_at(slice(None)), np.sqrt(sampled.shares, dtype=np.float32)[:, np.newaxis]
    if edges is not None:
        scale = scale * edges[:, np.newaxis]
    rows, rest = field.coherent, field.diffuse or Diagonal(np.zeros(field.coherent.shape[::2]))
    rows *= scale
    if edges is not None:
        rest = rest.filtered(edges)
    if not bright:
        return ZoneTransfer(sampled, rows[:0].copy(), Gram.of(rows), rest)
    if field.direct is None:
        return ZoneTransfer(sampled, rows, Gram.of(rows), rest)
    direct, every_bin = field.direct, slice(None)
    direct *= scale
    whole = Gram(Gram.of(rows).matrices(every_bin) + rest.matrices(every_bin))
    rows -= direct
    reflected = Gram(Gram.of(rows).matrices(every_bin) + rest.matrices(every_bin))
    return ZoneTransfer(sampled, direct, Gram.of(direct), reflected, whole)


def _summed_up(
    sampled: ZoneSamples, field_at: FieldAt, edges: Complex | None, bins: int
) -> ZoneTransfer:
    """A quiet zone of many equal rows needs only their Gram matrix, a few bins at a time."""
    count, loudspeakers = sampled.delays.shape
    pieces = min(bins * count * loudspeakers // _CHUNK + 1, bins)
    matrices = np.empty((bins, loudspeakers, loudspeakers), np.complex64)
    for indices in np.array_split(np.arange(bins), pieces):
        part = slice(indices[0], indices[-1] + 1)
        field = field_at(part)
        matrices[part] = Gram.of(field.coherent).values
        if field.diffuse:
            matrices[part] += count * field.diffuse.matrices(slice(None))
    if edges is not None:
        matrices = Gram(matrices).filtered(edges).values
    none = Diagonal(np.zeros((bins, loudspeakers)))
    return ZoneTransfer(sampled, np.empty((0, count, 0)), Gram(matrices / np.float32(count)), none)
