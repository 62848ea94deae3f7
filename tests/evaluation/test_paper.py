"""The paper's five claims, on the saved filters, with each solver."""

import numpy as np
import pytest
from support.physics import db

import sfsrender as sfs
from sfsrender.evaluation.comparison import compare

pytestmark = pytest.mark.slow

CASES = {"AM": "paper-plain", "Rad": "paper-uniform", "Dir": "paper"}


@pytest.fixture(scope="module", params=["admm", "auto"])
def figure(request, root):
    setups = {case: sfs.load_setup(root / f"setups/{name}.toml") for case, name in CASES.items()}
    evaluations = compare(setups, solver=request.param, band=(100, 1000))
    assert {e.bank.setup["design"]["solver"] for e in evaluations.values()} == {request.param}
    curves = {c: e.summary()["programmes"][0]["per_frequency"] for c, e in evaluations.items()}

    def mean(case, measure, low=100, high=1000):
        frequencies, values = np.array(
            [curves[case]["frequencies"], curves[case]["array"][measure]]
        )
        return db(np.mean(10 ** (values[(low < frequencies) & (frequencies < high)] / 10)))

    return mean


def test_plain_amplitude_matching_has_the_lowest_error(figure):
    assert figure("AM", "mse_db") < min(figure("Rad", "mse_db"), figure("Dir", "mse_db")) - 1


def test_both_penalties_radiate_far_less(figure):
    # AM's own figure varies by many decibels with the minimum found, and so with rounding.
    assert max(figure("Rad", "p_rad_db"), figure("Dir", "p_rad_db")) < figure("AM", "p_rad_db") - 4


def test_the_directional_weight_radiates_less_below_400_hz(figure):
    assert figure("Dir", "p_rad_db", high=400) < figure("Rad", "p_rad_db", high=400) - 0.3


def test_the_directional_weight_has_the_lower_error_above_600_hz(figure):
    assert figure("Dir", "mse_db", low=600) < figure("Rad", "mse_db", low=600) - 1


def test_the_directional_weight_sends_more_power_away_from_the_quiet_side(figure):
    assert figure("Dir", "p_away_db") > figure("Dir", "p_rad_db") + 3
