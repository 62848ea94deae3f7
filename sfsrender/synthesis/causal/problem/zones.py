"""Each zone's transfer functions at the solver's bins."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.acoustics.field import Field, FieldAt, ZoneSamples
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import sampled_field
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.memory import Store
from sfsrender.dsp.blocks import AnyGram, BlockGram, BlockRows, Blocks
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.low_rank import FactoredRows, Factoriser
from sfsrender.dsp.quadratic_forms import Diagonal, Gram, QuadraticForm, Rows
from sfsrender.scene.zones import Zone
from sfsrender.synthesis.causal.settings import FEWEST_TO_FACTOR, CausalSettings

_CHUNK = 1 << 21  # transfer functions held at once while a quiet zone is summed up
_LEAST_ERRORS = 3e-4  # as a share of power, which the cost's least effort stands for
_EVERY_BIN = slice(None)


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
    rows: Rows
    gram: AnyGram
    diffuse: AnyGram | Diagonal
    whole: AnyGram | None = None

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


def zone_transfer(
    model: Model,
    settings: CausalSettings,
    zone: Zone,
    bright: bool,
    store: Store,
    on_block: Callable[[float], None],
) -> ZoneTransfer:
    """``on_block`` is called with the share of the bins that is done."""
    frequencies, spans = settings.frequencies, settings.spans
    sampled, field_at = sampled_field(
        model, zone, settings.grid, settings.high, settings.detail, bright
    )
    edges = None
    if any(settings.own_edges):
        edges = settings.own_edge_responses(frequencies).astype(np.complex64)
    count, loudspeakers = sampled.delays.shape
    if len(spans) == 1 and not (bright or count <= loudspeakers or zone.head):
        return _summed_up(sampled, field_at, edges, len(frequencies))

    errors = float(model.error_moments(frequencies[:1], zone)[1][0])
    factoriser = Factoriser(settings.resolution.negligible * max(errors, _LEAST_ERRORS))

    def block(span: slice) -> ZoneTransfer:
        on_block(span.start / len(frequencies))

        def factored(rows: Complex) -> FactoredRows | None:
            if min(count, loudspeakers) < FEWEST_TO_FACTOR:
                return None
            phases = phasors(frequencies[span], sampled.delays.mean(axis=1), dtype=np.complex64)
            return factoriser.factored(rows, phases)

        own_edges = None if edges is None else edges[span]
        return _of_field(sampled, field_at(span), own_edges, bright, factored)

    if len(spans) == 1:
        return block(spans[0])
    joined = _in_blocks(map(block, spans), settings, store)
    if bright and zone.head:  # an ear's few rows are taken apart by pose
        return ZoneTransfer(sampled, joined.rows[:], joined.gram, joined.diffuse, joined.whole)
    return joined


def _of_field(
    sampled: ZoneSamples,
    field: Field,
    edges: Complex | None,
    bright: bool,
    factored: Callable[[Complex], FactoredRows | None],
) -> ZoneTransfer:
    scale = np.sqrt(sampled.shares, dtype=np.float32)[:, np.newaxis]
    rest: QuadraticForm = field.diffuse or Diagonal(np.zeros(field.coherent.shape[::2]))
    if edges is not None:
        scale, rest = scale * edges[:, np.newaxis], rest.filtered(edges)
    rows, whole = field.coherent, None
    rows *= scale
    if bright and field.direct is not None:
        coherent, rows = rows, field.direct
        rows *= scale
        whole = _sum(Gram.of(coherent), rest)
        coherent -= rows
        rest = _sum(Gram.of(coherent), rest)
    factors = factored(rows)
    gram = Gram.of(factors.coefficients if factors else rows)
    if bright:
        return ZoneTransfer(sampled, factors or rows, gram, rest, whole)
    if isinstance(rest, Gram):
        gram, rest = _sum(gram, rest), Diagonal(np.zeros(rows.shape[::2]))
    return ZoneTransfer(sampled, None, gram, rest)


def _sum(first: Gram, second: QuadraticForm) -> Gram:
    return Gram(first.matrices(_EVERY_BIN) + second.matrices(_EVERY_BIN))


def _in_blocks(
    parts: Iterable[ZoneTransfer], settings: CausalSettings, store: Store
) -> ZoneTransfer:
    """One zone from its ``parts`` at each span of bins, of which only one is held at a time."""
    spans, shape = settings.spans, (len(settings.frequencies), len(settings.own_edges))
    rows = Blocks[Any](spans, store)
    gram, diffuse, whole = (BlockGram(spans, store, shape[1]) for _ in range(3))
    separate = Diagonal(np.zeros(shape))
    for span, part in zip(spans, parts, strict=True):
        rows.append(part.rows)
        for forms, form in ((gram, part.gram), (diffuse, part.diffuse), (whole, part.whole)):
            if isinstance(form, Gram):
                forms.append(form)
            elif form:
                separate.diagonal[span] = form.diagonal
    return ZoneTransfer(
        sampled=part.sampled,
        rows=None
        if part.rows is None
        else BlockRows(rows, (shape[0], len(part.sampled.delays), shape[1])),
        gram=gram,
        diffuse=diffuse if isinstance(part.diffuse, Gram) else separate,
        whole=whole if part.whole else None,
    )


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
            matrices[part] += count * field.diffuse.matrices(_EVERY_BIN)
    if edges is not None:
        matrices = Gram(matrices).filtered(edges).values
    none = Diagonal(np.zeros((bins, loudspeakers)))
    return ZoneTransfer(sampled, None, Gram(matrices / np.float32(count)), none)
