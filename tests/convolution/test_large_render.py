import pytest
import soundfile
from support.convolution import direct, error_db, noise
from support.live import write_audio

from sfsrender import FilterBank, render_file
from sfsrender.convolution import parallel, render


@pytest.mark.parametrize(("inputs", "sections"), [(2, []), (9, [2]), (40, [3])])
def test_only_a_bank_that_is_slower_than_writing_is_shared_among_cores(
    tmp_path, monkeypatch, inputs, sections
):
    asked, edges = [], parallel.section_edges
    monkeypatch.setattr(render, "available_cores", lambda: 3)
    monkeypatch.setattr(parallel, "section_edges", lambda n, k: asked.append(k) or edges(n, k))
    bank, signal = FilterBank(noise(1, inputs, 5, 30) / 100, 48000), noise(2, 3000, inputs)
    render_file(write_audio(tmp_path / "in.wav", signal), bank, tmp_path / "out.wav")
    result = soundfile.read(tmp_path / "out.wav", dtype="float32")[0]
    assert error_db(result, direct(signal, bank.filters)) < -120
    assert asked == sections
