"""Where ``place`` puts loudspeakers and panels, and what it writes."""

import csv
import re
import tomllib
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import as_built, heard

import sfsrender as sfs
from sfsrender.cli.main import main
from sfsrender.planning.layout import Planner
from sfsrender.planning.plan import place
from sfsrender.planning.search import Search
from sfsrender.planning.sites import Regions
from sfsrender.planning.text import placed_text
from sfsrender.scene.enclosure import enclosure
from sfsrender.scene.movement import Pose, with_poses
from sfsrender.scene.setup import positions
from sfsrender.scene.setup_file import parse_setup, reading_job
from sfsrender.scene.statements import moved_text

PATH = Path("job.toml")
PLACEMENT = """[[placement]]  # the bar
count = 8  # what the amplifier has
spacing = 0.06
region = { centre = [0, 0, 1], size = [0, 1.6, 0.2] }
directivity = { piston = 0.05 }
"""
ZONES = """
# The seats
[[zones]]
name = "bright"
cylinder = { centre = [1.8, 0.5, 1.1], radius = 0.15, height = 0.1 }
[[zones]]
name = "quiet"
cylinder = { centre = [1.8, -0.7, 1.1], radius = 0.15, height = 0.1 }
amplitude = 0
"""
ROOM = "[room]\nsize = [3.6, 4.4, 2.5]\ncorner = [-0.4, -2, 0]\nabsorption = 0.35\n"
L_ROOM = """[room]
plan = [[-0.4, -2], [3, -2], [3, 1.2], [1, 1.2], [1, 3], [-0.4, 3]]
height = 2.5
absorption = 0.4
"""
TREATMENT = "[treatment]\ncount = 6  # left over from the hall\n"
JOB = PLACEMENT + ZONES


def regular(text):
    with reading_job(text, PATH) as job:
        return job.setup(Regions(job).regular.by_placement(len(job.placements)))


def free_field_contrast(setup):
    return heard.score(setup, sfs.design(setup)).contrast


@pytest.mark.slow
def test_placed_loudspeakers_and_panels_gain_in_the_room_as_built():
    text = JOB + "[design]\nmin_frequency = 100\n" + ROOM
    plain, placed, treated = (
        as_built.box(setup, points=24, neglected=0.01).score(sfs.design(setup))
        for setup in (regular(text), place(text, PATH).setup, place(text + TREATMENT, PATH).setup)
    )
    assert placed.contrast > plain.contrast + 2
    assert treated.contrast > placed.contrast + 1
    assert max(placed.direct_error, treated.direct_error) < -12.5


def test_exchanges_find_the_best_of_all_choices():
    text = JOB.replace("count = 8", "count = 3").replace("[0, 1.6, 0.2]", "[0, 0.7, 0]")
    with reading_job(text, PATH) as job:
        regions = Regions(job)
    sites = regions.spread(12)[0]
    planner = Planner(job, regions, regular(text))
    (acoustics,) = planner.acoustics(sites, 8, 0.5)
    search = Search(
        acoustics.cases(planner.priorities), sites.groups, regions.clashes(sites, sites)
    )
    costs = [search.choice(np.array(some)).cost for some in combinations(range(len(sites)), 3)]
    worst = np.array(list(combinations(range(len(sites)), 3))[np.argmax(costs)])
    assert search.improved(search.choice(worst), 20).cost < 1.05 * min(costs) < 0.7 * max(costs)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_any_regions_keep_their_bounds_and_spacing(seed):
    rng, tables = np.random.default_rng(seed), []
    for _ in range(2):
        size = rng.uniform(0.4, 1, 3).round(4) * (np.arange(3) != rng.integers(4))
        centre = (rng.uniform(-0.2, 0.2, 3) + np.array([0, 0, 1])).round(4)
        tables.append((int(rng.integers(1, 7)), round(rng.uniform(0.03, 0.12), 4), centre, size))
    first, second = (
        f"[[placement]]\ncount = {count}\nspacing = {spacing}\n"
        f"region = {{ centre = {centre.tolist()}, size = {size.tolist()} }}\n"
        for count, spacing, centre, size in tables
    )
    text = first + "[[loudspeakers]]\npositions = [[0, 0, 1], [0, 0.01, 1]]\n" + second + ZONES
    plan = place(text, PATH)
    assert parse_setup(plan.text, PATH) == plan.setup
    places = positions(plan.setup)
    groups = np.split(places, [tables[0][0], tables[0][0] + 2])
    assert groups[1].tolist() == [[0, 0, 1], [0, 0.01, 1]]
    for group, (count, spacing, centre, size) in zip(groups[::2], tables, strict=True):
        assert len(group) == count and (np.abs(group - centre) <= size / 2 + 1e-9).all()
        distances = np.sort(np.linalg.norm(group[:, None] - places, axis=2), axis=1)
        assert distances[:, 1].min() >= spacing - 1e-6


@pytest.mark.parametrize(("size", "count"), [("[0, 0.42, 0]", 8), ("[0, 0.21, 0.16]", 16)])
def test_a_region_can_be_filled_to_the_last_place(size, count):
    text = JOB.replace("[0, 1.6, 0.2]", size).replace("count = 8", f"count = {count}")
    places = positions(place(text, PATH).setup)
    assert len(places) == count and pdist(places).min() > 0.06 - 1e-6


@pytest.mark.slow
def test_each_programme_is_served():
    def contrasts(setup):
        bank, swapped = sfs.design(setup), replace(setup, zones=setup.zones[::-1])
        return heard.score(setup, bank, 0).contrast, heard.score(swapped, bank, 1).contrast

    one = JOB.replace("directivity", "#") + "[[programmes]]\namplitudes = { bright = 1 }\n"
    both = place(one + "[[programmes]]\namplitudes = { quiet = 1 }\n", PATH).setup
    for_one = replace(both, loudspeakers=place(one, PATH).setup.loudspeakers)
    assert min(contrasts(both)) > min(contrasts(for_one)) + 1


@pytest.mark.slow
def test_a_zone_that_moves_is_served_throughout_its_region():
    fixed = JOB.replace("directivity", "#").replace("[1.8, 0.5, 1.1]", "[1.8, 1, 1.1]")
    fixed = fixed.replace("[1.8, -0.7, 1.1]", "[1.8, 0, 1.1]")
    region = "region = { centre = [1.8, -0.1, 1.1], size = [0.4, 2.4, 0] }"
    moving = fixed + f'[[tracking.zones]]\nname = "bright"\n{region}\n'
    far_side = {"bright": Pose((1.8, -1, 1.1))}
    served, unserved = (with_poses(place(text, PATH).setup, far_side) for text in (moving, fixed))
    assert free_field_contrast(served) > free_field_contrast(unserved) + 1


@pytest.mark.slow
def test_without_a_quiet_zone_less_is_radiated():
    def radiated(setup):
        scores = sfs.evaluate(setup, sfs.design(setup))["programmes"][0]["heard"]["array"]
        return scores["p_rad_with_errors_dba"]

    text = PLACEMENT.replace("directivity", "#").replace("[0, 1.6, 0.2]", "[1.6, 1.6, 0]")
    text += ZONES.split('[[zones]]\nname = "quiet"')[0] + "[radiation]\n"
    assert radiated(place(text, PATH).setup) < radiated(regular(text)) - 3


@pytest.mark.slow
def test_panels_keep_to_their_surfaces_and_off_the_window():
    window = '[[room.panels]]\nsurface = "+x"\ncentre = [3, 0.4, 1.2]\nsize = [1.4, 1.2]\n'
    text = JOB + L_ROOM + window + 'absorption = "glass"\n' + TREATMENT
    plan = place(text + 'surfaces = ["+x", "floor"]\n', PATH)
    assert parse_setup(plan.text, PATH) == plan.setup
    assert len(plan.panels) == 6
    assert {panel.surface for panel in plan.panels} <= {"wall 2", "wall 4", "floor"}
    areas = [patch.area for s in enclosure(plan.setup).surfaces for patch in s.patches]
    assert sorted(areas) == pytest.approx([0.36] * 6 + [1.4 * 1.2], abs=1e-3)


@pytest.mark.parametrize(
    "job",
    [
        "[Placement]\nCount = 2\nspacing = 1\n[Placement.region]\ncenter = [0, 0, 1]\n"
        "size = [\n0, # [flat\n2, 0]\n[Placement.directivity]\npiston = 0.05\n"
        "[loudspeakers]\npositions = [[1, 1, 1]]\n[Room]\nsize = [9, 9, 9]\nabsorption = 0.5\n"
        '[Room.panels]\nsurface = "floor"\ncentre = [0, 0, -3]\nsize = [1, 1]\nabsorption = 1\n',
        "placement = [{ count = 2, spacing = 1, region = { centre = [0, 0, 1], size = [0, 2, 0] }, "
        "directivity.piston = 0.05 }]  # in braces\nloudspeakers.positions = [[1, 1, 1]]\n"
        "treatment.count = 1\nroom = { size = [9, 9, 9], absorption = 0.5, panels = [{ surface = "
        '"floor", centre = [0, 0, -3], size = [1, 1], absorption = 1 }] }\n',
    ],
    ids=["headers", "braces"],
)
def test_any_spelling_of_a_job_becomes_a_setup(job):
    rug = sfs.Panel(surface="floor", centre=(2, 2, -3), size=(1, 1), absorption="carpet")
    places = np.array([(0, -1, 1), (0, 1, 1.0)])
    text = placed_text(job + ZONES.rstrip(), [places], [rug], (-4, -4, -3))
    setup = parse_setup(text, PATH)
    assert positions(setup).tolist() == [*places.tolist(), [1, 1, 1]]
    assert setup.loudspeakers[1].directivity == sfs.Piston(diameter=0.05)
    assert (len(setup.room.panels), setup.room.panels[-1]) == (2, rug)
    assert all(comment in text for comment in re.findall("#.*", job + ZONES))


def test_files_are_found_from_another_folder(tmp_path):
    text = 'response = "a.frd"  # kept\ndirectivity = { files = ["p/*.frd", "/q.frd"] }\n'
    text += 'name = "file"\n'
    moved = moved_text(text, tmp_path, tmp_path / "out")
    wanted = {"response": "../a.frd", "directivity": {"files": ["../p/*.frd", "/q.frd"]}}
    assert tomllib.loads(moved) == wanted | {"name": "file"} and "# kept" in moved


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (JOB.replace("[0, 1.6, 0.2]", "[0, 0.41, 0]"), "line 4: .*too small.* holds 7 loud"),
        (JOB + ROOM.replace("-0.4", "0.4"), "line 4: The region lies outside the room"),
        (JOB.replace("[0, 0, 1]", "[2, 2.5, 1]") + L_ROOM, "outside the room"),
        (JOB + "[ground]\nz = 1.5\n", "under the ground"),
        (JOB.replace("[1.8, -0.7, 1.1], radius = 0.15", "[0, 0, 1], radius = 1"), "zone 'quiet'"),
        (JOB.replace("spacing", "#"), "lacks 'spacing'"),
        (JOB.replace("spacing = 0.06", "positions = []"), "Unknown key 'positions'"),
        (JOB.replace("count = 8", "count = 1000"), "from 1 to 256"),
        (JOB + "[radiation]\nradius = 0.5\n", "outside the radiation sphere"),
        (JOB + TREATMENT, "Panels need a room"),
        (JOB + ROOM + TREATMENT + "size = [3, 3]\n", "hold 1 panels? of this size"),
        (JOB + ROOM + TREATMENT + 'surfaces = "wall 2"\n', "no surface 'wall 2'"),
        ("[[loudspeakers]]\npositions = [[0, 0, 0]]\n" + ZONES, "nothing to place"),
    ],
    ids=lambda text: text[-20:],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(sfs.SfsrenderError, match=cause):
        place(text, PATH)


def test_a_job_is_not_taken_for_a_setup():
    with pytest.raises(sfs.SfsrenderError, match=r"line 1: .*Run 'sfsrender place'"):
        parse_setup(JOB, PATH)


@pytest.mark.slow
def test_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    PATH.write_text(JOB + ROOM.replace("corner", "#").replace("3.6", "5") + TREATMENT)
    assert main(["place", "job.toml", "-o", "placed.toml"]) == 0
    printed, written = capsys.readouterr().out, {p: p.read_bytes() for p in Path().iterdir()}
    setup = sfs.load_setup("placed.toml")
    assert setup.room.corner == (-2.5, -2.2, -0.25)
    scores = sfs.evaluate(setup, sfs.design(setup))["programmes"][0]["heard"]["array"]
    assert re.search(rf"with 6 panels +{scores['contrast_with_errors_dba']:.1f} ", printed)
    assert re.search(r"Regular layout.*Loudspeakers +2 +4 +6 +8 .*Panels +0 ", printed, re.DOTALL)

    rows = list(csv.DictReader(Path("placed-drilling.csv").read_text().splitlines()))
    offsets = [[int(row[key]) for key in ("along_x_mm", "along_y_mm", "up_mm")] for row in rows]
    assert np.allclose(np.divide(offsets[:8], 1000) + np.array([0, -0.8, 0.9]), positions(setup))
    centres = np.divide(offsets[8:], 1000) + setup.room.corner
    assert np.allclose(centres, [panel.centre for panel in setup.room.panels], atol=1e-3)

    drawing = Path("placed-drawing.svg").read_text()
    scale = float(re.search(r"From above. Scale 1:([\d.]+)", drawing)[1])
    root = ElementTree.fromstring(drawing)
    assert (root.get("width"), root.get("viewBox").split()[2]) == ("210mm", "210")
    walls = np.array(re.findall(r"[\d.]+", root.find(".//{*}polygon").get("points")), float)
    assert np.ptp(walls.reshape(-1, 2), axis=0) * scale == pytest.approx([5000, 4400], abs=2)

    for words in (["-o", "placed.toml"], ["-o", "job.toml", "--force"], []):
        assert main(["place", "job.toml", *words]) == 1
    assert re.search("exists.*would replace.*Say where", capsys.readouterr().err, re.DOTALL)
    assert main(["place", "job.toml", "-o", "placed.toml", "--force"]) == 0
    assert {p: p.read_bytes() for p in Path().iterdir()} == written


def test_no_panel_goes_behind_a_part_of_the_array():
    line = "[[loudspeakers]]\nline = { count = 8, start = [-0.1, -0.4, 1], end = [-0.1, 0.4, 1] }\n"
    plan = place(line + ZONES + ROOM + TREATMENT + 'surfaces = "-x"\n', PATH)
    offsets = np.abs([np.subtract(panel.centre, (0, 0, 1))[1:] for panel in plan.panels])
    assert len(offsets) == 6 and (offsets > [0.4 + 0.3 + 0.3, 0.3 + 0.3]).any(axis=1).all()


def test_released_job_keeps_its_meaning(root):
    path = root / "tests/released/version-1-indoors/job.toml"
    plan = place(path.read_text(encoding="utf-8"), path)
    assert positions(plan.setup)[:, ::2].tolist() == [[0.5, 1]] * 3
    assert [(p.size, p.absorption) for p in plan.panels] == [((0.6, 1.2), "acoustic foam")] * 2
