"""Designs in blocks of bins: the same as whole ones, by thin factors, and within any memory."""

import itertools
import resource
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import heard, indoors, physics

import sfsrender as sfs
from sfsrender.acoustics.model import Model
from sfsrender.base import memory
from sfsrender.dsp.low_rank import Factoriser
from sfsrender.dsp.quadratic_forms import inverses
from sfsrender.synthesis import memory as needs
from sfsrender.synthesis.causal import settings


def wall(columns, rows, **design):
    seats = heard.scene("seats", **design)
    places = itertools.product([2], 0.06 * np.arange(columns) - 0.6, 0.9 + 0.06 * np.arange(rows))
    return replace(seats, loudspeakers=[sfs.Loudspeaker(position=place) for place in places])


def contrast(setup, bank):
    """In dBA with everyday errors, from the closed form at random points."""
    places = np.array([speaker.position for speaker in setup.loudspeakers])
    driving, levels = physics.response(bank, heard.PINK), []
    for zone in setup.zones:
        r = np.linalg.norm(heard.points_in(zone.shape, 200)[:, None] - places, axis=2)
        field = np.exp(-2j * np.pi / 343 * np.multiply.outer(heard.PINK, r)) / (4 * np.pi * r)
        power = np.abs(np.einsum("kpl,kl->kp", field, driving)) ** 2
        power += heard.ERRORS * np.einsum("kpl,kl->kp", abs(field) ** 2, abs(driving) ** 2)
        levels.append(heard.a_weights(heard.PINK) @ power.mean(axis=1))
    return physics.db(levels[0] / levels[1]), physics.db(
        levels[0] / heard.a_weights(heard.PINK).sum()
    )


@pytest.mark.parametrize("seed", range(4))
def test_factors_give_the_products_of_their_rows(seed):
    rng = np.random.default_rng(seed)
    speakers, points = (
        rng.uniform(-1, 1, (90, 3)) * (0, 1, 0.2) + (2, 0, 0),
        rng.normal(0, 0.08, (120, 3)),
    )
    r, k = (
        np.linalg.norm(points[:, None] - speakers, axis=2),
        rng.uniform(5, 120) + np.arange(20) / 3,
    )
    rows = (np.exp(-1j * np.multiply.outer(k, r)) / r).astype(np.complex64)
    phases = np.exp(-1j * np.outer(k, r.mean(axis=1))).astype(np.complex64)
    factors = Factoriser(1e-4).factored(rows, phases)
    assert factors.basis.shape[1] < 54
    one = np.mean(np.sum(np.abs(rows) ** 2, axis=1))
    assert np.linalg.norm(factors[np.arange(20)] - rows, 2, axis=(1, 2)).max() ** 2 < 3e-4 * one
    drive, wanted = rng.normal(size=(20, 90)) + 0j, rng.normal(size=(20, 120)) * 1j
    dense = factors[np.arange(20)]
    assert factors.times(drive) == pytest.approx(np.einsum("kpl,kl->kp", dense, drive), abs=1e-4)
    adjoint = np.einsum("kpl,kp->kl", dense.conj(), wanted)
    assert factors.adjoint_times(wanted) == pytest.approx(adjoint, abs=1e-4)


def test_rows_of_full_rank_are_left_whole():
    rows = np.random.default_rng(0).normal(size=(3, 80, 70)).astype(np.complex64)
    assert Factoriser(1e-3).factored(rows, np.ones((3, 80), np.complex64)) is None


def test_inverses_hold_for_indefinite_matrices_too():
    parts = np.random.default_rng(0).normal(size=(2, 2, 40, 40))
    roots = parts[0] + 1j * parts[1]
    matrices = roots @ roots.conj().mT + np.eye(40) * np.array([5, -30])[:, None, None]
    assert inverses(matrices) @ matrices == pytest.approx(np.array([np.eye(40)] * 2), abs=1e-3)


@pytest.mark.slow
def test_factors_lose_nothing_against_whole_matrices(monkeypatch):
    setup = wall(22, 3, taps=1024)
    factored = contrast(setup, sfs.design(setup))
    monkeypatch.setattr(settings, "_WHOLE_ENTRIES", 1 << 40)
    monkeypatch.setattr(settings, "FEWEST_TO_FACTOR", 1000)
    monkeypatch.setattr("sfsrender.synthesis.causal.problem.zones.FEWEST_TO_FACTOR", 1000)
    monkeypatch.setattr("sfsrender.acoustics.sampling._FEW_LOUDSPEAKERS", 1000)
    assert factored == pytest.approx(contrast(setup, sfs.design(setup)), abs=0.3)
    assert factored[0] > 20 and abs(factored[1]) < 0.5


def with_requests(setup):
    head = sfs.Zone(name="head", head=sfs.Head(centre=(0, 1.2, 1.2)))
    zones = (setup.zones[0], replace(setup.zones[1], contrast_db=8), head)
    return replace(setup, zones=zones, radiation=sfs.Radiation(quiet_direction=0, reduction_db=2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "setup",
    [
        with_requests(wall(6, 1, regularisation=1e-3)),
        replace(wall(6, 1), room=indoors.scene("seats").room),
    ],
    ids=["requests", "room"],
)
def test_blocks_give_the_whole_design_and_the_disk_gives_the_same_bank(setup, monkeypatch):
    whole = sfs.design(setup)
    monkeypatch.setattr(settings, "_WHOLE_ENTRIES", 0)
    monkeypatch.setattr(settings, "_BLOCK_ENTRIES", 250_000)
    steps = []
    in_blocks = sfs.design(setup, progress=lambda *step: steps.append(step))
    error = np.sum((in_blocks.filters - whole.filters) ** 2) / np.sum(whole.filters**2)
    assert physics.db(error) < -30
    assert all(0 <= fraction <= 1 for _, fraction in steps)
    assert len(set(steps)) > 0.9 * len(steps)

    store = memory.Store(2e5)
    monkeypatch.setattr(needs.Needs, "store", lambda self: store)
    assert np.array_equal(sfs.design(setup).filters, in_blocks.filters)
    assert store.spilled > 1e6


def test_a_store_takes_back_the_memory_of_what_is_dropped():
    store, values = memory.Store(10_000), np.arange(1000.0)
    shelf = store.shelf()
    first, second = shelf.keep(values), shelf.keep(values + 1)
    assert first() is values and np.array_equal(second(), values + 1) and store.spilled > 8000
    del shelf
    assert store.shelf().keep(values)() is values


def test_a_full_disk_is_explained(monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    with pytest.raises(sfs.SfsrenderError, match=r"does not fit in memory.*set TMPDIR"):
        memory.Store(0).shelf().keep(np.ones(10))


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
def test_a_limit_on_a_control_group_above_the_process_counts(monkeypatch, tmp_path):
    for folder, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / name).write_text("1500000000\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.machine_memory() == 1_500_000_000
    with pytest.raises(sfs.SfsrenderError, match=r"This needs about 1\.3 GB.*Do less"):
        memory.require_memory(1.3e9, "This", "Do less.")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to this limit")
def test_under_a_ulimit_a_design_uses_the_disk_or_is_refused_at_once(cli, tmp_path):
    places = [list(speaker.position) for speaker in wall(32, 3).loudspeakers]
    zones = [(0.45, 1), (-0.45, 0)]
    (tmp_path / "wall.toml").write_text(
        f"[[loudspeakers]]\npositions = {places}\n"
        + "".join(
            f"[[zones]]\nname = '{y}'\namplitude = {amplitude}\n"
            f"sphere = {{ centre = [0, {y}, 1.2], radius = 0.3 }}\n"
            for y, amplitude in zones
        )
    )

    def run(limit, *flags, **options):
        def restrict():
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))

        return cli("design", "wall.toml", *flags, cwd=tmp_path, preexec_fn=restrict, **options)

    assert "GB on disk" in run(800_000_000, "--check").stdout
    run(800_000_000, "-o", "wall.wav")
    assert sfs.FilterBank.load(tmp_path / "wall.wav").loudspeakers == 96
    refusal = run(400_000_000, "-o", "other.wav", fails=True).stderr
    assert "GB of memory" in refusal and "Computing" not in refusal


def test_a_small_array_is_split_into_blocks_when_memory_is_short(monkeypatch):
    model = Model(indoors.scene("seats"))
    assert len(settings.causal_settings(model).spans) == 1
    for module in (memory, needs):
        monkeypatch.setattr(module, "available_memory", lambda: 1.5e8)
    short = settings.causal_settings(model)
    assert len(short.spans) > 1 and short.needs.working < 1.5e8
