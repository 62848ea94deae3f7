"""One installation of a design, with its everyday errors drawn at random."""

from dataclasses import replace

import numpy as np
from scipy.signal import hilbert

from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.scene.setup import Setup

_SEED = 0  # so that the demo sounds the same every time


def as_installed(setup: Setup, bank: FilterBank) -> tuple[Setup, FilterBank]:
    """The room a little off its drawing, and ``bank`` with each loudspeaker's error in its filters.

    A room must be a box that states its corner.
    """
    rng, tolerance = np.random.default_rng(_SEED), Model(setup).tolerance()
    decibels = rng.normal(0, tolerance.gain_db, bank.loudspeakers)
    radians = np.radians(rng.normal(0, tolerance.phase_degrees, bank.loudspeakers))
    errors = 10 ** (decibels / 20) * np.exp(1j * radians)
    analytic = hilbert(bank.filters, 2 * bank.taps)[..., : bank.taps]
    filters = (analytic * errors[:, np.newaxis]).real
    installed = FilterBank(filters, bank.sample_rate, delay=bank.delay)
    if (room := setup.room) is None:
        return setup, installed
    assert room.corner
    offset = rng.normal(0, tolerance.surface_mm / 1000, 3)
    panels = tuple(replace(panel, centre=tuple(panel.centre + offset)) for panel in room.panels)
    room = replace(room, corner=tuple(room.corner + offset), panels=panels)
    return replace(setup, room=room), installed
