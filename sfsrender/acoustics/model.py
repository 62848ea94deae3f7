"""A setup's acoustics, whether free field, simulated or measured, behind one interface."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.air.weather import weather_states
from sfsrender.acoustics.calibration.findings import Findings, describe
from sfsrender.acoustics.calibration.learning import learn_array
from sfsrender.acoustics.calibration.reverberation import MeasuredReverberation
from sfsrender.acoustics.ears import ear_transfer
from sfsrender.acoustics.field import FINE, Detail, Field, Paths
from sfsrender.acoustics.measured.zones import MeasuredZones
from sfsrender.acoustics.radiation.directional_weight import DirectionalWeight
from sfsrender.acoustics.radiation.flux import RadiationSphere
from sfsrender.acoustics.radiation.matrix import quiet_side_matrix, radiation_matrix
from sfsrender.acoustics.rooms.exact import ExactRoom
from sfsrender.acoustics.rooms.held import HeldReflections
from sfsrender.acoustics.rooms.room import Room
from sfsrender.acoustics.sources.array import Sources, listening_places, listening_point
from sfsrender.acoustics.surroundings import Surroundings
from sfsrender.base.arrays import Complex, Real, gain_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.scene import air
from sfsrender.scene.assumptions import Assumptions
from sfsrender.scene.enclosure import Enclosure, enclosure
from sfsrender.scene.head import Head, ear_positions
from sfsrender.scene.setup import (
    Setup,
    amplitudes,
    bright_zones,
    is_calibrated,
    loudspeaker_count,
    radiation_sphere,
    split_heads,
    top_frequency,
)
from sfsrender.scene.tolerance import Tolerance, error_moments, for_measurements
from sfsrender.scene.zones import Ear, Zone, control_points, curve_gain

_LIMITED_TOP = 1000.0  # hertz, of a limited band by default: the paper's
_AUDIBLE_BOTTOM, _AUDIBLE_TOP = 20.0, 20000.0
# Shares of the sample rate. A limited band leaves more room, for the crossover to its feed.
_WHOLE_BAND_SHARE, _LIMITED_BAND_SHARE = 0.45, 0.4
_HEARD_SHARE = 0.35  # likewise; calibrated loudspeakers that work so high need no low-pass


class Model:
    """The field and the radiated power of one setup.

    Attributes:
        stated_setup: As it was given.
        setup: The same, with an ``Ear`` zone for each ear of a head.
        sources, surface: The loudspeakers and the radiation sphere; None without positions.
        surroundings, measured: Where the field comes from. Only ``acoustics`` may read them.
        speed_ratio: The speed of sound over the setup's. It differs from 1 in ``air_states``.
    """

    def __init__(self, setup: Setup) -> None:
        self.stated_setup = setup
        self.setup = setup = split_heads(setup)
        self._assumptions = assumptions = Assumptions.of(setup)
        self._weather = weather_states(assumptions.tolerance)[1:]
        self.speed_ratio = 1.0
        self.loudspeakers = loudspeaker_count(setup)
        self.weight = DirectionalWeight.of(setup.radiation)
        self.measured: MeasuredZones | None = None
        if any(zone.responses for zone in setup.zones):
            self.measured = MeasuredZones(setup, assumptions.whole_band)
        self._installed = learn_array(setup) if setup.calibration else None
        self.sources: Sources | None = None
        self.surface: RadiationSphere | None = None
        if setup.loudspeakers:
            sources = self._installed.sources if self._installed else Sources.of(setup)
            self.sources = self._on_measured_scale(sources)
            self.surface = RadiationSphere(self.sources, *radiation_sphere(setup))
            if self._installed:
                self.surface = self._installed.widened(self.surface)
        self.surroundings = _surroundings(
            setup, enclosure(setup), self.sources, assumptions.tolerance
        )
        if self._installed and not self.surroundings.enclosure:
            self.surroundings = MeasuredReverberation(self._installed)

    # The same scene, changed in one way. The walls, the band and the scale stay as they are.

    def with_sources(self, sources: Sources) -> "Model":
        """With as many loudspeakers in other positions, or with other responses or patterns."""
        assert self.surface
        other = copy(self)
        other.sources, other.surface = sources, replace(self.surface, sources=sources)
        return other

    def with_zones(self, setup: Setup) -> "Model":
        """For a setup whose modelled zones have moved. The loudspeakers keep their aim."""
        other = copy(self)
        other.stated_setup, other.setup = setup, split_heads(setup)
        return other

    def as_drawn(self) -> "Model":
        """With no tolerance on a room's surfaces. It is this very model if they have none."""
        surroundings = self.surroundings.with_tolerance(0.0)
        if surroundings is self.surroundings:
            return self
        other = copy(self)
        other.surroundings = surroundings
        return other

    def in_room(self, room: Enclosure) -> "Model":
        """The same loudspeakers and zones in another room, with the usual tolerance."""
        other = copy(self)
        other.surroundings = _surroundings(self.setup, room, self.sources, Tolerance())
        return other

    def for_moving_listener(self) -> "Model":
        """For impulse responses at one place after another. It serves no ``field``."""
        other = copy(self)
        if self.enclosure:
            other.surroundings = HeldReflections(self.surroundings)
        return other

    def without_reflections(self) -> "Model":
        """Without the reflections of a simulated room."""
        other = copy(self)
        other.surroundings = Surroundings()
        return other

    @property
    def air_states(self) -> tuple["Model", ...]:
        """Equally likely models across the tolerances of temperature and wind, this one first."""
        setup, states = self.setup, [self]
        celsius = air.ROOM_TEMPERATURE if setup.temperature is None else setup.temperature
        for kelvin, wind in self._weather:
            ratio = air.speed_of_sound(celsius + kelvin) / air.speed_of_sound(celsius)
            state = copy(self)
            if self.sources:
                speed = ratio * self.sources.speed_of_sound
                state = self.with_sources(replace(self.sources, speed_of_sound=speed, wind=wind))
            state.speed_ratio, state._weather = ratio, []
            states.append(state)
        return tuple(states)

    # The field.

    def field(self, points: Real, frequencies: Real, detail: Detail = FINE) -> Field:
        """At ``points`` (points, 3) that lie together, such as those of one zone."""
        return self.surroundings.field(self.placed_sources, points, frequencies, detail)

    def zone_field(self, zone: Zone, frequencies: Real, detail: Detail = FINE) -> Field:
        """At a zone's control points or microphones. An ear has a row for each pose."""
        if isinstance(zone, Ear) and zone.head:
            if not self.surroundings.reflects:
                return Field(self.zone_transfer(zone, frequencies, dtype=np.complex64))
            points = ear_positions(zone.head)[zone.side]
            field = self.field(points, frequencies, detail)
            change = self._head_effect(zone.head, zone.side, points, frequencies, np.complex64)
            direct = None if field.direct is None else field.direct + change
            return Field(field.coherent + change, field.diffuse, direct)
        if zone.responses:
            return Field(self.zone_transfer(zone, frequencies, dtype=np.complex64))
        return self.field(np.asarray(control_points(zone)), frequencies, detail)

    def paths(self, points: Real, frequencies: Real, detail: Detail = FINE) -> Paths:
        """The same field path by path, without the interference between them."""
        return self.surroundings.paths(self.placed_sources, points, frequencies, detail)

    def transfer(self, points: Real, frequencies: Real, dtype: Any = complex) -> Complex:
        """The whole pressure per unit drive, as drawn, (frequencies, points, loudspeakers)."""
        return self.surroundings.transfer(self.placed_sources, points, frequencies, dtype)

    def ear_transfer(
        self,
        head: Head,
        side: int,
        frequencies: Real,
        dtype: Any = complex,
        count: int | None = None,
    ) -> Complex:
        """To the left (0) or right (1) ear in the first ``count`` poses, the stated one first.

        A room's reflections reach the ear's position as if the head were not there.
        """
        if not self.surroundings.reflects:
            return ear_transfer(self.placed_sources, head, side, frequencies, dtype, count)
        points = ear_positions(head)[side, :count]
        change = self._head_effect(head, side, points, frequencies, dtype)
        return change + self.transfer(points, frequencies, dtype)

    def zone_transfer(
        self, zone: Zone, frequencies: Real, most: int | None = None, dtype: Any = complex
    ) -> Complex:
        """As ``transfer``, to a zone's control points or microphones.

        ``most`` thins a modelled zone to that many points. An ear has a row for each pose.
        """
        if isinstance(zone, Ear) and zone.head:
            return self.ear_transfer(zone.head, zone.side, frequencies, dtype, most)
        if zone.responses and self.measured:
            field = self.measured.transfer(zone, frequencies, dtype, self.speed_ratio)
            field *= self.measured.scale(self.band)
            return field
        points = control_points(zone)
        assert points is not None
        if most is not None and len(points) > most:
            points = points[np.random.default_rng(0).choice(len(points), most, replace=False)]
        return self.transfer(points, frequencies, dtype)

    def in_sight(self, points: Real) -> bool:
        """Whether any loudspeaker's direct sound reaches any of ``points``."""
        visible = self.surroundings.visible(self.placed_sources, points)
        return visible is None or bool(visible.any())

    def arrivals(self, zone: Zone) -> Real:
        """Seconds that each loudspeaker's direct sound takes to the middle of a zone."""
        if zone.responses and self.measured:
            return self.measured.onsets(zone) / self.speed_ratio
        points, sources = control_points(zone), self.placed_sources
        assert points is not None
        distances = np.linalg.norm(sources.positions - points.mean(axis=0), axis=1)
        return distances / sources.speed_of_sound

    # What callers may need to know of it.

    @property
    def enclosure(self) -> Enclosure | None:
        return self.surroundings.enclosure

    @property
    def reverberant(self) -> bool:
        """Whether reflections make the level swing from one frequency to the next."""
        return bool(self.surroundings.reflects or self.measured)

    @property
    def has_measurements(self) -> bool:
        """Then loudspeakers cannot be moved, and reflections are known only at the microphones."""
        return self.measured is not None

    @property
    def findings(self) -> Findings | None:
        """What the setup's calibration shows, if it has one."""
        if self._installed is None:
            return None
        return describe(self.stated_setup, self._installed, self.reverberation_times())

    def fitted_duration(self, detail: Detail = FINE) -> float:
        """Seconds of reflections that the zones' fields hold in full, for filters to undo."""
        measured = self.measured.duration if self.measured else 0.0
        return max(self.surroundings.fitted_duration(detail), measured)

    def echo_span(self, detail: Detail = FINE) -> float:
        """Seconds of reflections of which they hold the part that can be predicted."""
        return self.surroundings.echo_span(detail)

    def reverberation_times(self) -> Real | None:
        """T30 in each of the ``OCTAVES``, where a room is drawn."""
        return self.surroundings.reverberation_times()

    def point_cost(self, detail: Detail = FINE) -> int:
        """The work that each point of a ``field`` takes, over that in the open air."""
        return self.surroundings.point_cost(detail)

    def plane_cost(self, detail: Detail = FINE) -> int:
        """The work that each point of a map takes, over that in a free field."""
        return 2 if self.setup.ground else self.surroundings.plane_cost(detail)

    # Tolerances, which designs and scores share.

    def tolerance(self, zone: Zone | None = None) -> Tolerance:
        """Of the field in ``zone``; by default, of the modelled field and the radiation."""
        tolerance = self._assumptions.tolerance
        return for_measurements(tolerance) if zone and zone.responses else tolerance

    def error_moments(self, frequencies: Real, zone: Zone | None = None) -> tuple[Real, Real]:
        """As in ``scene.tolerance``, for that tolerance."""
        wavenumbers = 2 * np.pi * frequencies / self.setup.speed_of_sound
        return error_moments(self.tolerance(zone), wavenumbers)

    # The loudspeakers, and what can be asked of them.

    @property
    def placed_sources(self) -> Sources:
        """``sources``, for what cannot be done without them."""
        if self.sources is None:
            raise SfsrenderError(
                "The sound field is known only at the microphones. "
                "Add [[loudspeakers]] with their positions to the setup."
            )
        return self.sources

    @cached_property
    def spl_offset_db(self) -> float | None:
        """Add it to ``20 log10 |transfer @ drive|`` for the dB SPL of a full-scale sine.

        None without the loudspeakers' ``full_scale_spl`` or the microphones' sensitivity.
        """
        return -float(gain_db(air.peak_pressure(0))) if is_calibrated(self.setup) else None

    def responses(self, frequencies: Real) -> Complex:
        """Each loudspeaker's own response and sensitivity, (frequencies, loudspeakers).

        Modelled transfer functions include it. It is 1 where the setup states neither.
        """
        if self.sources is None:
            return np.ones((len(frequencies), self.loudspeakers), complex)
        return self.sources.responses(frequencies)

    @cached_property
    def speaker_bands(self) -> Real:
        """The lowest and highest usable frequency of each loudspeaker, (loudspeakers, 2)."""
        given = [speaker.band for speaker in self.setup.loudspeakers] or [None] * self.loudspeakers
        return np.array([band or (0.0, np.inf) for band in given])

    @property
    def working(self) -> NDArray[np.bool_]:
        """All loudspeakers but those that a calibration found dead, whose filters must be zero."""
        return self._installed.gains != 0 if self._installed else np.ones(self.loudspeakers, bool)

    def usable(self, frequencies: Real) -> NDArray[np.bool_]:
        """Which working loudspeakers' bands cover each frequency, (frequencies, loudspeakers)."""
        low, high = self.speaker_bands.T
        covered = np.less_equal.outer(frequencies, high) & np.greater_equal.outer(frequencies, low)
        return covered & self.working

    @cached_property
    def known_up_to(self) -> float:
        """Half the lowest sample rate, of the bank or of any measured responses."""
        return top_frequency(self.setup, self.setup.sample_rate)

    @property
    def heard_up_to(self) -> float:
        """Hertz above which measurements show no sound from the loudspeakers, or infinity."""
        if self.measured:
            return self.measured.band[1]
        if self._installed and self._installed.band[1] < _HEARD_SHARE * self.setup.sample_rate:
            return self._installed.band[1]
        return np.inf

    @cached_property
    def band(self) -> tuple[float, float]:
        """The controlled band in hertz: as given, or else where the loudspeakers work."""
        asked = self._assumptions
        share = _WHOLE_BAND_SHARE if asked.whole_band else _LIMITED_BAND_SHARE
        low = max(float(self.speaker_bands[:, 0].min()), _AUDIBLE_BOTTOM)
        top = min(float(self.speaker_bands[:, 1].max()), share * self.setup.sample_rate)
        if measured := self.measured or self._installed:
            low, top = max(low, measured.band[0]), min(top, measured.band[1])
            if (asked.max_frequency or 0) > self.known_up_to:
                raise SfsrenderError(
                    f"'max_frequency' lies above {self.known_up_to:g} Hz, where the measured "
                    "responses end. Lower it, or check their 'sample_rate'."
                ).about(key="max_frequency")
        low = low if asked.min_frequency is None else asked.min_frequency
        default = _AUDIBLE_TOP if asked.whole_band else max(_LIMITED_TOP, 4 * low)
        high = asked.max_frequency or min(default, top)
        if low >= high:
            raise SfsrenderError(
                f"The band to control would run from {low:g} to {high:g} Hz. Set 'min_frequency' "
                "and 'max_frequency' in [design] to a range in which the loudspeakers work."
            ).about(key="min_frequency")
        return low, high

    def targets(self, frequencies: Real) -> Real:
        """The wanted amplitude, (inputs, frequencies, zones), with ``level_spl`` and ``curve``."""
        curves = np.column_stack([curve_gain(zone, frequencies) for zone in self.setup.zones])
        return amplitudes(self.setup)[:, np.newaxis] * curves

    def attainable(self, frequencies: Real) -> Real:
        """As ``targets``, but lowered where measured loudspeakers produce little."""
        targets = self.targets(frequencies)
        return targets * self.measured.strength(frequencies)[:, None] if self.measured else targets

    # Radiated power. It counts direct sound only, also in a room.

    def radiation(self, frequencies: Real, progress: Progress = no_progress) -> Complex:
        """The matrix of weighted radiated power."""
        assert self.surface
        return radiation_matrix(self.surface, self.weight, frequencies, progress)

    def own_radiation(self, frequencies: Real) -> Real:
        """The diagonal of ``radiation``, which is much quicker at high frequencies."""
        assert self.surface
        return self.surface.own_power(frequencies, self.weight)

    def own_inflow(self, frequencies: Real) -> Real:
        """What each loudspeaker alone draws back in through the quiet side of the sphere.

        Only the near field of a directive source does that.
        """
        assert self.surface
        if self.weight.order == 0 or self.surface.sources.order == 0:
            return np.zeros((len(frequencies), self.loudspeakers))
        return self.surface.own_inflow(frequencies, self.weight)

    def quiet_side(self, frequencies: Real) -> Complex:
        """The matrix of the power that leaves through the quiet side of the sphere."""
        assert self.surface
        return quiet_side_matrix(self.surface, self.weight, frequencies)

    def _head_effect(
        self, head: Head, side: int, points: Real, frequencies: Real, dtype: Any
    ) -> Complex:
        """What a head changes in the direct sound at the ``points`` of one of its ears."""
        sources = self.placed_sources
        field = ear_transfer(sources, head, side, frequencies, dtype, len(points))
        field -= sources.transfer(points, frequencies, dtype)
        if (visible := self.surroundings.visible(sources, points)) is not None:
            field *= visible
        return field

    def _on_measured_scale(self, sources: Sources) -> Sources:
        """Measured responses are scaled so that an average loudspeaker gives 1 in the bright zones.

        Where there are any, the modelled loudspeakers are scaled likewise. If both are known in
        pascals, they stay so.
        """
        if not self.measured:
            return sources
        calibration = self.setup.calibration
        if is_calibrated(self.setup) and calibration and calibration.responses.has_level:
            return sources
        known = [p for zone in bright_zones(self.setup) if (p := control_points(zone)) is not None]
        points = np.concatenate(known) if known else listening_point(self.setup)[np.newaxis]
        frequency = self._assumptions.max_frequency or min(self.band[1], _LIMITED_TOP)
        field = replace(sources, on_axis=()).transfer(points, np.array([frequency]))
        # An unplaced zone is guessed to lie mid-array, which can be on top of a loudspeaker.
        power = np.mean(np.abs(field) ** 2) if known else np.median(np.abs(field) ** 2)
        return sources.amplified(self.measured.level(self.band) * max(float(power), 1e-18) ** -0.5)


def _surroundings(
    setup: Setup, room: Enclosure | None, sources: Sources | None, tolerance: Tolerance
) -> Surroundings:
    if room is None or sources is None:
        return Surroundings()
    if tolerance.surface_mm:
        return Room(room, sources, listening_places(setup), tolerance.surface_mm / 1000)
    return ExactRoom(room, sources, listening_places(setup))
