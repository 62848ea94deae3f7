import json

import numpy as np
import pytest

from sfsrender import SfsrenderError, load_setup
from sfsrender.scene.readers.layouts import LayoutFile, read_layout

PLACES = [[1.5, 0.25, 1.2], [-1.5, 0.25, 1.2], [0.125, -1.75, 2.0]]
PLAIN = "1.5,0.25,1.2\n-1.5,0.25,1.2\n0.125,-1.75,2\n"
COMMAS = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, suffix=".csv", encoding="utf-8", **keys):
        path = tmp_path / f"layout{suffix}"
        path.write_bytes(text.encode(encoding))
        return read_layout(path, LayoutFile(file=path.name, **keys))

    return read


def places(entries):
    return np.array([entry.position for entry in entries])


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.strip().replace("\n", "\r"),
        PLAIN.replace("\n", "\r\n\r\n,,\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , ").replace("\n", ",\n").replace("-", "\u2212"),
        "sep=;\n" + COMMAS,
        COMMAS.replace(";", " "),
        "Studio B\n\n" + PLAIN,
        "Hall 2 of 2024\nX [m]\tY [m]\tZ [m]\n" + PLAIN.replace(",", "\t"),
        "Saal Süd;;\nX;Y;Z\n" + COMMAS,
        "# x y z\n" + PLAIN.replace(",", " ") + "# 1 2 3\n",
        '"x","y","z"\n"1,5","0,25","1,2"\n"-1,5","0,25","1,2"\n"0,125","-1,75","2"\n',
        "L,1.5,0.25,1.2\nR,-1.5,0.25,1.2\nS,0.125,-1.75,2\n",
        '#,Z,pos_x,Y,Name\n1,1.2,1.5,0.25,a\n2,1.2,-1.5,0.25,"b, c"\n3,2,0.125,-1.75,\n',
        "channel,x,y,z\n2,-1.5,0.25,1.2\n3,0.125,-1.75,2\n1,1.5,0.25,1.2\n",
        "x (mm),y_cm,z in m\n1500,25,1.2\n-1500,25,1.2\n125,-175,2\n",
        "x,y,z\nmm,mm,mm\n1500,250,1200\n-1500,250,1200\n125,-1750,2000\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, text, caplog):
    assert places(read(text)).tolist() == PLACES
    assert not caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_in_any_encoding(read, encoding):
    assert places(read("Saal Süd\nx;y;z\n" + COMMAS, encoding=encoding)).tolist() == PLACES


def test_other_columns(read):
    assert places(read("1,2\n3,4\n")).tolist() == [[1, 2, 0], [3, 4, 0]]
    assert read("1,2,3,0,-1,0,0.2\n")[0].facing.tolist() == [0, -1, 0]
    polar = read("Azimuth (°),Elevation,Radius\n90,0,2\n0,90,3\n")
    assert places(polar).tolist() == [[0, 2, 0], [0, 0, 3]]
    assert places(read("12,24\n", unit="in")).tolist() == [[0.3048, 0.6096, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "lists no loudspeakers"),
        ("1.5,O.25,1\n2,3,4\n", "line 1: y cannot be 'O.25'"),
        ("1,2,3\n\n4,5\n", "line 3: z is missing"),
        ("1,2,3\n4,5,6,7\n", "line 2: 4 values"),
        ("#DIV/0!,2,3\n4,5,6\n", "line 1: x cannot be '#DIV/0!'"),
        ("1,2,nan\n", "line 1: z cannot be 'nan'"),
        ("1,2,1e999\n", "line 1: z cannot be"),
        ("1,0.5,0.5,1\n", "line 1: it is unclear"),
        ("1.5m,2,3\n2.5m,2,3\n", "line 1: it is unclear"),
        ("1,5,0,25,1,2\n", "line 1: the fourth to sixth"),
        ("x;y\n1.500;0,5\n", "line 2: 1.500 could be a fraction or thousands"),
        ("north,east,up\n1,2,3\n", "line 1: neither numbers nor a header"),
        ("1,2,3\nx,y,z\n4,5,6\n", "line 1: numbers above the header"),
        ("x,y,X\n1,2,3\n", "line 1: two columns give x"),
        ("name,x,y\na,1,2\nb,2,3\nTotal,3,5\n", "line 4: this row sums up"),
        ("ch,x,y\n1,1,2\n1,2,3\n", "two loudspeakers on channel 1"),
        ("ch,x,y\n0,1,2\n", "line 2: the channel cannot be 0"),
        ("12000,0,0\n", 'unit = "mm"'),
        ("1,2\n" * 513, "more than 512"),
        ("1,2\n" * 1_000_000, "more than 512"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_unclear_is_refused_with_its_line(read, text, message):
    with pytest.raises(SfsrenderError, match=r"layout\.csv") as error:
        read(text)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1500,0\n-1500,0\n", "millimetres"),
        ("x,y,Höhe\n1,2,3\n", "'Höhe' is not used"),
        ("1,0.5,2\n2,0.7,2\n3,0.9,2\n", "counts the rows"),
        ("ch,x,y\n1,1,2\n2,2,2\n5,3,2\n", "--channels 1-2,5"),
    ],
)
def test_what_is_doubtful_gets_a_warning(read, text, message, caplog):
    read(text)
    assert message in caplog.text


def iem(*rows):
    names = ("Azimuth", "Elevation", "Radius", "IsImaginary", "Channel")
    speakers = [dict(zip(names, row, strict=True)) for row in rows]
    return json.dumps({"LoudspeakerLayout": {"Loudspeakers": speakers}})


def test_iem_files(read, caplog):
    text = iem((90, 0, 1, False, 7), (0, -90, 1, True, 3), (0, 120, 1, False, 2))
    assert places(read(text, ".json")) == pytest.approx(np.array([[-0.5, 0, 0.75**0.5], [0, 1, 0]]))
    assert "placeholder" in caplog.text
    assert "--channels 2,7" in caplog.text
    caplog.clear()
    assert places(read(text.upper().replace("FALSE", "0").replace("TRUE", "1"), ".JSON", radius=2))[
        1
    ].tolist() == [0, 2, 0]
    assert "placeholder" not in caplog.text


def ssr(body):
    return f'<?xml version="1.0"?>\n<asdf><reproduction_setup>{body}</reproduction_setup></asdf>'


def at(x, y, azimuth=180):
    return f'<position x="{x}" y="{y}"/><orientation azimuth="{azimuth}"/>'


def test_ssr_files(read):
    entries = read(
        ssr(
            f'<loudspeaker>{at(1, 2, 90)}</loudspeaker><skip number="2"/><!-- a remark -->'
            f'<linear_array number="3"><first>{at(3, 1)}</first>'
            f"<last>{at(3, -1, 90)}</last></linear_array>"
            f'<linear_array number="3"><first>{at(0, 0)}</first>'
            '<second><position x="0.5" y="0"/></second></linear_array><skip/>'
            f'<circular_array number="4"><first>{at(2, 0)}</first></circular_array>'
            '<circular_array number="3"><center><position x="5" y="5"/></center>'
            f'<first>{at(6, 5)}</first><last><angle azimuth="-180"/></last></circular_array>'
        ),
        ".asd",
    )
    assert places(entries)[:, :2].tolist() == [
        [1, 2],
        *([3, 1], [3, 0], [3, -1]),
        *([0, 0], [0.5, 0], [1, 0]),
        *([2, 0], [0, 2], [-2, 0], [0, -2]),
        *([6, 5], [5, 4], [4, 5]),
    ]
    assert [entry.channel for entry in entries] == [1, *range(4, 10), *range(11, 18)]
    azimuths = [round(np.degrees(np.arctan2(*e.facing[1::-1]))) % 360 for e in entries]
    assert azimuths == [90, 180, 135, 90, 180, 180, 180, 180, 270, 0, 90, 180, 90, 0]


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        (".json", "{\n,}", "line 2: not valid JSON"),
        (".json", "[" * 100_000, "nests too deep"),
        (".json", '{"Name": "x"}', "no list LoudspeakerLayout"),
        (".json", iem((0, "up", 1, False, 1)), "loudspeaker 1: Elevation cannot be 'up'"),
        (".asd", ssr("<loudspeaker>"), "line 2: not valid XML"),
        (".asd", ssr("<loudspeeker/>"), "Did you mean 'loudspeaker'"),
        (".asd", ssr("<loudspeaker/>"), "<position"),
        (
            ".asd",
            ssr(f'<circular_array number="999"><first>{at(1, 0)}</first></circular_array>'),
            "512",
        ),
        (".asd", '<!DOCTYPE a [<!ENTITY e "1">]><asdf>&e;</asdf>', "never expanded"),
        (".asd", '<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><asdf>&e;</asdf>', "never expanded"),
        (".xlsx", "PK", "Save it as CSV"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_and_xml(read, suffix, text, message):
    with pytest.raises(SfsrenderError, match=message):
        read(text, suffix)


def test_a_setup_takes_positions_and_facings_from_a_layout(tmp_path):
    (tmp_path / "rig").mkdir()
    (tmp_path / "rig" / "a.csv").write_text("100,200,0,0,-1,0\n")
    group = "[[loudspeakers]]\nfile = 'rig\\a.csv'\nunit = 'CM'\n"
    (tmp_path / "setup.toml").write_text(f"{group}{group}facing = 0\n[[zones]]\npoints = [[0,0,0]]")
    first, second = load_setup(tmp_path / "setup.toml").loudspeakers
    assert (first.position, first.facing, second.facing) == ((1, 2, 0), (0, -1, 0), (1, 0, 0))


@pytest.mark.parametrize(
    ("keys", "bands"),
    [
        ("", [None, (20, 120)]),
        ("band = [80, 18000]", [(80, 18000), (20, 120)]),
        ("band = [30, 90]", [(30, 90), (30, 90)]),
    ],
)
def test_a_subwoofer_of_ssr_is_kept_to_the_bass(tmp_path, keys, bands):
    main, sub = (f'<loudspeaker model="{m}">{at(1, 2)}</loudspeaker>' for m in ("a", "subwoofer"))
    (tmp_path / "a.asd").write_text(ssr(main + sub.replace('"2"', '"3"')))
    text = f"[[loudspeakers]]\nfile = 'a.asd'\n{keys}\n[[zones]]\npoints = [[0, 0, 0]]"
    (tmp_path / "setup.toml").write_text(text)
    assert [speaker.band for speaker in load_setup(tmp_path / "setup.toml").loudspeakers] == bands


def test_real_layouts(public_data):
    keys = LayoutFile(file="layout")
    rostock = places(read_layout(public_data / "layouts" / "wfs_university_rostock_2018.csv", keys))
    assert rostock.shape == (64, 3)
    assert rostock[:, 2].mean() == pytest.approx(1.61, abs=0.01)
    assert len(read_layout(public_data / "layouts" / "Aalto_subset_C.json", keys)) == 37
