import errno
import os

import pytest

from sfsrender import SfsrenderError
from sfsrender.base.files import check_output, replacing
from sfsrender.base.text import read_text


@pytest.mark.parametrize(
    ("fault", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), SfsrenderError)],
)
def test_failed_write_keeps_the_earlier_file(tmp_path, fault, seen):
    path = tmp_path / "out.txt"
    path.write_text("earlier")
    with pytest.raises(seen), replacing(path) as partial:
        partial.write_text("half")
        raise fault
    assert path.read_text() == "earlier"
    assert os.listdir(tmp_path) == ["out.txt"]


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_output_that_is_an_input_under_another_name_is_refused(tmp_path, link):
    (tmp_path / "in").write_text("")
    link(tmp_path / "in", tmp_path / "out")
    with pytest.raises(SfsrenderError, match="would replace"):
        check_output(tmp_path / "out", [tmp_path / "in"])


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_reads_the_same_however_saved(tmp_path, encoding, ending):
    text = "name = 'Küche'\n# 20 °C\n"
    (tmp_path / "a").write_bytes(text.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a", "setup") == text


def test_binary_file_is_not_text(tmp_path):
    (tmp_path / "a").write_bytes(bytes(range(256)))
    with pytest.raises(SfsrenderError, match="not a text file"):
        read_text(tmp_path / "a", "setup")
