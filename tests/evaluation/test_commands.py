"""evaluate and compare as a user meets them."""

import json
import re
from pathlib import Path

import pytest
from support.scenes import ODD_NAMES, PAIR, gain_bank, random_bank

import sfsrender as sfs
from sfsrender.cli.main import main
from sfsrender.evaluation.evaluation import evaluate

EVALUATE = "evaluate pair.toml -f bank.wav"
QUIET_SIDE = "quiet_direction = [1, 0, 0]\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds pair.toml and bank.wav."""
    monkeypatch.chdir(tmp_path)
    Path("pair.toml").write_text(PAIR)
    random_bank(2).save("bank.wav")

    def run(line, fails=False):
        status = main(line.split())
        out, err = capsys.readouterr()
        assert (status, err.count("error: ")) == (fails, fails), err
        return err if fails else out

    return run


@pytest.mark.slow
def test_json_is_all_that_goes_to_standard_output(run):
    printed = json.loads(run(f"{EVALUATE} --json --band 100 400 --report out.html"))
    setup = sfs.load_setup("pair.toml")
    assert printed == evaluate(setup, sfs.FilterBank.load("bank.wav"), band=(100, 400))
    assert Path("out.html").exists()


def test_the_manual_explains_every_json_key(run, root):
    def keys(value):
        if isinstance(value, list):
            return keys(value[0]) if value else set()
        return set(value).union(*map(keys, value.values())) if isinstance(value, dict) else set()

    explained = re.findall(r"`(\w+)`", (root / "docs" / "evaluate.md").read_text())
    assert keys(json.loads(run(f"{EVALUATE} --json"))) - set(explained) == {"listener"}


@pytest.mark.parametrize("name", ODD_NAMES)
def test_the_table_shows_the_figures_and_a_name_as_typed(run, name):
    Path("pair.toml").write_text(PAIR.replace("listener", name))
    overall = json.loads(run(f"{EVALUATE} --json"))["programmes"][0]["overall"]
    rows = run(f"{EVALUATE} --thirds").splitlines()
    (row,) = [row for row in rows if row.startswith(f"Amplitude error (MSE) in {name}, dB")]
    expected = [overall[side]["mse_db"] for side in ("array", "single")]
    assert [float(cell) for cell in row.split()[-2:]] == pytest.approx(expected, abs=0.051)
    assert any(row.startswith("3.15 kHz") for row in rows)


def test_a_bank_that_does_worse_than_one_loudspeaker_is_told_so(run):
    gain_bank([1, 0]).save("bank.wav")
    assert re.search(r"\d dBA more sound to the quiet side \(\+x\)", run(EVALUATE))


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_figures_are_saved_in_the_chosen_format(run, suffix, magic):
    run(f"{EVALUATE} --figures new/folder --format {suffix}")
    files = list(Path("new/folder").iterdir())
    assert {"map-heard", "heard-level", "mse", "p-rad", "map-power", "map-amplitude", "layout"} <= {
        f.stem for f in files
    }
    assert all(f.suffix == f".{suffix}" and f.read_bytes().startswith(magic) for f in files)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{EVALUATE} --report pair.toml", "would replace pair.toml"),
        (f"{EVALUATE} --report bank.json", "would replace bank.json"),
        (f"{EVALUATE} --report notes.txt", "Name it notes.html"),
        (f"{EVALUATE} --report no/out.html", "does not exist"),
        (f"{EVALUATE} --figures bank.wav", "is a file"),
        (f"{EVALUATE} --format svg", "Add --figures"),
        (f"{EVALUATE} --report out.html --map-frequency 9000", "from 1 to 4000 Hz"),
        (f"{EVALUATE} --report out.html --band 500 100", "cannot be scored"),
        (f"{EVALUATE} --figures new/figures --band 500 100", "cannot be scored"),
        ("evaluate pair.toml -f pair.toml", "not a readable WAV"),
        ("compare pair.toml missing.toml", "Cannot open the setup"),
        ("compare pair.toml --report pair.toml", "would replace pair.toml"),
        ("preview pair.toml bank.wav -f bank.wav -o bank.wav", "would replace bank.wav"),
        ("preview pair.toml missing.wav -f bank.wav -o out.wav", "Cannot open"),
    ],
)
def test_a_mistake_gives_one_message_and_changes_nothing(run, line, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in run(line, fails=True)
    assert {path: path.is_file() and path.read_bytes() for path in Path().iterdir()} == before


def test_interrupted_figures_leave_all_the_earlier_ones(run, monkeypatch):
    drawn = []

    def interrupted(figure, path, **options):
        path.write_text("new")
        drawn.append(path)
        if len(drawn) == 3:
            raise KeyboardInterrupt

    Path("figures").mkdir()
    Path("figures/mse.png").write_text("earlier")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", interrupted)
    assert main(f"{EVALUATE} --figures figures".split()) == 130
    assert [path.read_text() for path in Path("figures").iterdir()] == ["earlier"]


@pytest.mark.slow
def test_an_interrupted_report_leaves_the_earlier_one(run, monkeypatch):
    Path("out.html").write_text("earlier")

    def interrupted(path, text, **options):
        path.write_bytes(text[:100].encode())
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_text", interrupted)
    assert main(f"{EVALUATE} --report out.html".split()) == 130
    assert [path.read_text() for path in Path().glob("*.html")] == ["earlier"]


@pytest.mark.slow
def test_compare_scores_every_design_against_one_quiet_side_and_one_band(run):
    plain = PAIR.replace("[radiation]\n" + QUIET_SIDE, "").replace("= 500", "= 400")
    Path("plain.toml").write_text(plain)
    found = json.loads(run("compare plain.toml pair.toml --json"))
    assert list(found) == ["plain", "pair"]
    bank = sfs.design(sfs.load_setup("plain.toml"))
    assert found["plain"] == evaluate(sfs.load_setup("pair.toml"), bank, band=(20, 400))
    assert found["pair"]["band"] == [20, 400]


@pytest.mark.slow
def test_compare_takes_arrays_of_other_sizes_and_files_of_one_name(run):
    Path("pair.toml").write_text(PAIR.replace(QUIET_SIDE, QUIET_SIDE + "radius = 0.6\n"))
    Path("wide").mkdir()
    Path("wide/pair.toml").write_text(PAIR.replace("[0.5, 0, 0]", "[1.5, 0, 0], [0, 1, 0]"))
    table = run("compare pair.toml wide/pair.toml --report out.html")
    assert re.search(r"Hz +pair.toml +wide/pair.toml +Best single", table)
    assert "wide/pair.toml" in Path("out.html").read_text()


def test_compare_says_when_a_setup_is_not_scored_against_its_own_quiet_side(run, caplog):
    Path("left.toml").write_text(PAIR.replace(QUIET_SIDE, "quiet_direction = 90\n"))
    assert "(+y)" not in run("compare pair.toml left.toml")
    assert [m.split()[0] for m in caplog.messages if "not its own" in m] == ["left"]


def test_compare_asks_for_a_band_where_the_setups_share_none(run):
    Path("high.toml").write_text(PAIR.replace("= 500", "= 900\nmin_frequency = 600"))
    assert "--band" in run("compare pair.toml high.toml", fails=True)
