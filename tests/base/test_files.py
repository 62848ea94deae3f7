import errno
import os
import subprocess
import sys
import time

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


WRITER = """
import sys
from sfsrender.base.files import replacing
with replacing(sys.argv[1]) as partial:
    partial.write_text("half")
    print(partial, flush=True)
    input()
"""


def write(path):
    with replacing(path) as partial:
        partial.write_text("whole")


def test_a_partial_file_is_removed_once_its_writer_is_dead_and_not_before(tmp_path):
    command = [sys.executable, "-c", WRITER, tmp_path / "a.wav"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        partial = os.fsdecode(writer.stdout.readline().strip())
        os.utime(partial, (0, 0))
        write(tmp_path / "b.wav")
        assert os.path.exists(partial)
        writer.kill()
    write(tmp_path / "b.wav")
    assert os.listdir(tmp_path) == ["b.wav"]


@pytest.mark.parametrize(
    ("name", "hours", "kept"),
    [
        (".partial-0123abcd.wav", 25, False),
        (".partial-0123abcd.wav", 1, True),
        (".partial-0123abcd-00000000-999999999.wav", 25, False),
        (".partial-0123abcd-00000000-999999999.wav", 1, True),
        (".partial-notes.wav", 25, True),
        (".partial-0123abcd.wav.keep", 25, True),
    ],
)
def test_partial_files_of_unknown_writers_are_removed_after_a_day(tmp_path, name, hours, kept):
    (tmp_path / name).write_text("half")
    os.utime(tmp_path / name, (time.time() - 3600 * hours,) * 2)
    write(tmp_path / "out.wav")
    assert (tmp_path / name).exists() == kept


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
