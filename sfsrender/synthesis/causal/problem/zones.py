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
    """

    sampled: ZoneSamples
    rows: Complex
    gram: Gram
    diffuse: QuadraticForm

    @property
    def energy(self) -> Real:
        """Mean-square pressure of each loudspeaker at unit drive, (bins, loudspeakers)."""
        return self.gram.diagonal + self.diffuse.diagonal

    def power(self, driving: Complex) -> Real:
        """Mean-square pressure in each bin."""
        return self.gram.power(driving) + self.diffuse.power(driving)


def zone_transfer(model: Model, settings: CausalSettings, zone: Zone, bright: bool) -> ZoneTransfer:
    detail, frequencies = settings.resolution.detail, settings.frequencies
    sampled, field_at = sampled_field(model, zone, settings.grid, settings.high, detail, bright)
    edges = None
    if any(settings.own_edges):
        edges = settings.own_edge_responses(frequencies).astype(np.complex64)
    count, loudspeakers = sampled.delays.shape
    if bright or count <= loudspeakers or zone.head:
        return _with_rows(sampled, field_at, edges, keep_rows=bright)
    return _summed_up(sampled, field_at, edges, len(frequencies))


def _with_rows(
    sampled: ZoneSamples, field_at: FieldAt, edges: Complex | None, keep_rows: bool
) -> ZoneTransfer:
    field = field_at(slice(None))
    rows, scale = field.coherent, np.sqrt(sampled.shares, dtype=np.float32)[:, np.newaxis]
    rows *= scale if edges is None else scale * edges[:, np.newaxis]
    diffuse = field.diffuse or Diagonal(np.zeros(rows.shape[::2]))
    if edges is not None:
        diffuse = diffuse.filtered(edges)
    return ZoneTransfer(sampled, rows if keep_rows else rows[:0].copy(), Gram.of(rows), diffuse)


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
