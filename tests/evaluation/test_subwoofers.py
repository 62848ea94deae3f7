import numpy as np
import pytest
from support.stage import SPEED, stage

import sfsrender
from sfsrender.acoustics.baselines import subwoofer_arrays
from sfsrender.acoustics.model import Model

FREQUENCIES = np.array([40.0, 63.0, 100.0])


def arrays(folder, rows):
    return subwoofer_arrays(Model(stage(folder, "", rows)), FREQUENCIES)


def far_field(driving, rows, direction):
    turns = np.outer(FREQUENCIES, direction * np.repeat(rows, 3)) / SPEED
    return np.abs(np.sum(driving[..., 0] * np.exp(2j * np.pi * turns), axis=1))


def test_an_end_fire_adds_up_in_front_and_a_cardioid_cancels_behind(tmp_path):
    found = arrays(tmp_path, rows := (0, -1.0))
    assert far_field(found["end-fire"], rows, 1) == pytest.approx(6)
    front, behind = (far_field(found["cardioid"], rows, direction) for direction in (1, -1))
    assert all(behind < 0.12 * front)


def test_one_row_has_no_such_baseline(tmp_path):
    assert arrays(tmp_path, (0,)) == {}


@pytest.mark.slow
def test_the_scores_show_it_at_the_level_of_the_design(cli, tmp_path):
    setup = stage(tmp_path, "")
    (bank := sfsrender.design(setup)).save(tmp_path / "bank.wav")
    heard = sfsrender.evaluate(setup, bank)["programmes"][0]["heard"]
    array, by_hand = heard["array"], heard["by_hand"]
    assert by_hand["level_offset_db"] == pytest.approx(array["level_offset_db"], abs=0.3)
    assert (
        by_hand["contrast_with_errors_dbc"] > heard["delay_and_sum"]["contrast_with_errors_dbc"] + 6
    )
    printed = cli("evaluate", tmp_path / "stage.toml", "-f", tmp_path / "bank.wav").stdout
    assert "Delay-and-sum  Cardioid" in printed
