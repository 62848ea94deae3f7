import pytest
from support.fake_card import runner


@pytest.fixture
def run(monkeypatch, tmp_path):
    return runner(monkeypatch, tmp_path)
