"""What becomes of good and bad positions, on a clock of the test's own."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.tracking import sofa

import sfsrender
from sfsrender import Box, Cylinder, Head, Responses, SfsrenderError, Sphere, Zone
from sfsrender.scene.movement import Extent
from sfsrender.scene.shapes import contains, random_points
from sfsrender.tracking.notices import Notices
from sfsrender.tracking.regions import Regions
from sfsrender.tracking.steering import Steering

HOME, STEP = (2.5, 0.55, 1.1), 0.04
ROOMY = Box(centre=(1.5, 0, 1.1), size=(3, 4, 1))
SOFA = sofa(zones=[{"name": name, "region": ROOMY} for name in ("viewer", "reader")])


class Run:
    """Steering whose designs are only noted."""

    def __init__(self, setup=SOFA):
        self.regions, self.designs, self.now = Regions(setup), [], 0.0
        self.steering = Steering(self, self.regions.stated, Notices())

    def design(self, poses, restart):
        self.designs.append(poses)
        return True

    def send(self, position, seconds=STEP, zone="viewer"):
        """A tracker repeats the position at each update. None is silence."""
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            if position:
                self.steering.offer(zone, position, None, self.now, tracked=True)
            self.steering.update(self.now)

    def place(self, zone="viewer"):
        return self.steering.designed[zone].position


def test_a_far_position_is_reached_in_short_steps_and_then_designs_stop(caplog):
    run = Run()
    run.send((2.5, 1.15, 1.1), 2)
    places = [HOME, *(poses["viewer"].position for poses in run.designs)]
    assert places[-1] == (2.5, 1.15, 1.1)
    assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() < 0.061
    assert places.count(places[-1]) > 5  # the filters settle
    assert len(places) < 30
    assert not caplog.messages


@pytest.mark.parametrize(
    ("position", "words"),
    [
        ((math.nan, 0.55, 1.1), "NaN"),
        ((2.5, -math.inf, 1.1), "NaN"),
        ((2.5, 1e30, 1.1), "too large"),
        ((2.5, 2.1, 1.1), "left its 'region'"),
        ((0.25, 0.45, 1.0), "within 0.2 m of loudspeaker 16"),
        ((2.5, -0.35, 1.1), "'viewer' and 'reader' overlap"),
    ],
)
def test_a_bad_position_holds_the_filters_and_is_reported_once(position, words, caplog):
    run = Run()
    run.send(position, 30)
    assert not run.designs
    assert len(caplog.messages) == 1
    assert words in caplog.text
    run.send((2.5, 0.7, 1.1), 2)
    assert run.place() == (2.5, 0.7, 1.1)


def test_one_zone_follows_while_another_is_held():
    run = Run()
    run.send((2.5, 2.1, 1.1))
    run.send((2.5, -0.8, 1.1), 1, "reader")
    assert (run.place(), run.place("reader")) == (HOME, (2.5, -0.8, 1.1))


def test_stray_positions_are_passed_over_and_a_lasting_jump_is_followed(caplog):
    run = Run()
    for _ in range(5):
        run.send(HOME, 0.4)
        run.send((2.5, 1.5, 1.1), 2 * STEP)
    assert not run.designs
    run.send((2.5, 1.5, 1.1), 2)
    assert run.place() == (2.5, 1.5, 1.1)
    assert len(caplog.messages) == 1
    assert "jumped" in caplog.text


def test_a_lost_tracker_is_reported_once_and_a_single_message_is_no_tracker(caplog):
    run = Run()
    run.send((2.5, 0.6, 1.1))
    run.send(None, 5)
    assert not caplog.messages
    run.send((2.5, 0.6, 1.1), 1)
    run.send(None, 30)
    assert run.place() == (2.5, 0.6, 1.1)
    assert len(caplog.messages) == 1
    assert "stopped sending" in caplog.text


def test_a_flood_holds_the_filters_and_then_its_last_position_counts(caplog):
    run = Run()
    for y in np.linspace(0.55, 0.9, 25):
        for _ in range(400):
            run.steering.offer("viewer", (2.5, y, 1.1), None, run.now)
        run.send(None)
    assert not run.designs
    run.send(None, 1)
    assert run.place() == (2.5, 0.9, 1.1)
    assert len(caplog.messages) == 1
    assert "2000 positions a second" in caplog.text


def test_a_turn_costs_no_design_and_is_no_jump_unless_the_zone_is_a_head(caplog):
    run = Run()
    for facing in (0, 170, 10, 100):
        run.steering.offer("viewer", HOME, facing, run.now)
        run.send(None)
    assert run.steering.poses["viewer"].facing == 100
    assert not run.designs
    assert not caplog.messages


def test_a_slow_tracker_that_sends_position_and_yaw_apart_does_not_jump(caplog):
    head = Zone(name="viewer", head=Head(centre=HOME, facing=180))
    run = Run(replace(SOFA, zones=[head, SOFA.zones[1]]))
    for step in range(4):
        run.steering.offer("viewer", (2.5, 0.55 + 0.2 * step, 1.1), None, run.now)
        run.steering.offer("viewer", None, 180 + 40 * step, run.now)
        run.send(None, 0.2)
    run.send(None, 0.6)
    assert run.steering.designed["viewer"] == ((2.5, 0.55 + 0.2 * 3, 1.1), 300)
    assert not caplog.messages


def test_listeners_can_change_places():
    run = Run()
    run.steering.offer("reader", HOME, None, 0)
    run.send((2.5, -0.55, 1.1), 2)
    assert (run.place(), run.place("reader")) == ((2.5, -0.55, 1.1), HOME)
    assert all(poses["viewer"].distance_to(poses["reader"]) > 0.24 for poses in run.designs)


def test_a_failed_design_holds_the_filters_and_is_reported_once(caplog):
    def fail(poses, restart):
        raise np.linalg.LinAlgError("Singular matrix.")

    run = Run()
    run.design = fail
    run.send((2.5, 0.7, 1.1), 2)
    assert run.place() == HOME
    assert len(caplog.messages) == 1


coordinate = st.floats(-1, 3.5) | st.floats()
moves = st.tuples(st.sampled_from(["viewer", "reader"]), coordinate, coordinate, st.floats(1, 1.2))


@given(st.lists(moves, max_size=8))
def test_no_positions_lead_to_a_design_at_a_forbidden_place(listed):
    run = Run()
    for zone, *position in listed:
        run.send(position, 0.4, zone)
    for poses in run.designs:
        places = np.array([pose.position for pose in poses.values()])
        assert (abs(places - ROOMY.centre) <= np.array(ROOMY.size) / 2 + 1e-3).all()
        apart = abs(places[0] - places[1])
        assert np.hypot(*apart[:2]) > 0.24 or apart[2] > 0.1


def test_gaps_between_shapes_agree_with_their_points():
    rng = np.random.default_rng(0)
    kinds = [Cylinder(radius=0.3, height=0.4), Sphere(radius=0.25), Box(size=(0.2, 0.6, 0.4))]
    extents = [Extent.of(Zone(shape=shape)) for shape in kinds]
    for _ in range(200):
        (a, b), offset = rng.integers(3, size=2), rng.uniform(-0.6, 0.6, 3)
        shared = contains(kinds[a], random_points(kinds[b], 4000, rng) + offset).any()
        touching = [extents[a].gaps(extents[b], scale * offset) <= 0 for scale in (1, 1.25)]
        assert touching[0] >= shared >= touching[1]


def test_measured_zones_are_refused_with_the_reason():
    responses = Responses(samples=np.ones((2, 16, 64)), sample_rate=48000)
    with pytest.raises(SfsrenderError, match="only where its microphones stood"):
        sfsrender.follow(sfsrender.Setup(zones=[Zone(responses=responses)]))


def test_a_zone_must_begin_in_its_region_and_exist():
    with pytest.raises(SfsrenderError, match="outside its 'region'"):
        Regions(sofa(zones=[{"name": "viewer", "region": replace(ROOMY, size=(1, 1, 1))}]))
    with pytest.raises(SfsrenderError, match="Did you mean 'viewer'"):
        sofa(zones=[{"name": "veiwer"}])
