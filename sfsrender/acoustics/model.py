"""A setup's acoustics, whether free field, simulated or measured, behind one interface."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.air.weather import weather_states
from sfsrender.acoustics.ears import ear_transfer
from sfsrender.acoustics.measured.zones import MeasuredRoom
from sfsrender.acoustics.radiation.directional_weight import DirectionalWeight
from sfsrender.acoustics.radiation.flux import RadiationSphere
from sfsrender.acoustics.radiation.matrix import quiet_side_matrix, radiation_matrix
from sfsrender.acoustics.rooms.exact import SimulatedRoom
from sfsrender.acoustics.sources.array import Sources, listening_point
from sfsrender.base.arrays import Complex, Real, gain_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.scene import air
from sfsrender.scene.head import Head, ear_positions
from sfsrender.scene.options import whole_band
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
from sfsrender.scene.tolerance import Tolerance
from sfsrender.scene.zones import Ear, Zone, control_points, curve_gain

_DEFAULT_TOP = 1000.0
_DEFAULT_BOTTOM, _AUDIBLE_TOP = 20.0, 20000.0


class Model:
    """Transfer functions and radiated power for one setup.

    Attributes:
        stated_setup: As it was given.
        setup: The same, with an ``Ear`` zone for each ear of a head.
        sources, surface: The loudspeakers and the radiation sphere; None without positions.
        room: The simulated room, if there is one.
        measured: The measured zones, if there are any.
        speed_ratio: The speed of sound over the setup's. It differs from 1 in ``air_states``.
    """

    def __init__(self, setup: Setup) -> None:
        self.stated_setup = setup
        self.setup = setup = split_heads(setup)
        self.speed_ratio = 1.0
        self.loudspeakers = loudspeaker_count(setup)
        self.weight = DirectionalWeight.of(setup.radiation)
        self.sources = Sources.of(setup) if setup.loudspeakers else None
        sphere = radiation_sphere(setup) if self.sources else None
        self.surface = RadiationSphere(self.sources, *sphere) if self.sources and sphere else None
        self.room = SimulatedRoom(setup) if setup.room else None
        self.measured = MeasuredRoom(setup) if any(z.responses for z in setup.zones) else None

    def with_sources(self, sources: Sources) -> "Model":
        """The same scene on the same scale, with these in place of its loudspeakers."""
        assert self.surface
        other = self._variant()
        other.sources, other.surface = sources, replace(self.surface, sources=sources)
        return other

    def with_zones(self, setup: Setup) -> "Model":
        """For a setup whose modelled zones have moved. The loudspeakers keep their aim."""
        other = copy(self)
        vars(other).pop("air_states", None)
        other.stated_setup, other.setup = setup, split_heads(setup)
        return other

    def _variant(self) -> "Model":
        other = copy(self)
        vars(other).update(source_scale=self.source_scale, air_states=(other,))
        return other

    @cached_property
    def air_states(self) -> tuple["Model", ...]:
        """Equally likely models across the tolerances of temperature and wind, this one first."""
        setup, states = self.setup, [self]
        celsius = air.ROOM_TEMPERATURE if setup.temperature is None else setup.temperature
        for kelvin, wind in weather_states(setup.design.tolerance or Tolerance())[1:]:
            ratio = air.speed_of_sound(celsius + kelvin) / air.speed_of_sound(celsius)
            speed = ratio * setup.speed_of_sound
            moved = self.sources and replace(self.sources, speed_of_sound=speed, wind=wind)
            states.append(self.with_sources(moved) if moved else self._variant())
            states[-1].speed_ratio = ratio
        return tuple(states)

    @cached_property
    def spl_offset_db(self) -> float | None:
        """Add it to ``20 log10 |transfer @ drive|`` for the dB SPL of a full-scale sine.

        None where the loudspeakers state no ``full_scale_spl``, or a zone is measured.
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

    def usable(self, frequencies: Real) -> NDArray[np.bool_]:
        """Which loudspeakers' bands cover each frequency, (frequencies, loudspeakers)."""
        low, high = self.speaker_bands.T
        return np.less_equal.outer(frequencies, high) & np.greater_equal.outer(frequencies, low)

    @cached_property
    def known_up_to(self) -> float:
        """Half the lowest sample rate, of the bank or of any measured responses."""
        return top_frequency(self.setup, self.setup.sample_rate)

    @cached_property
    def band(self) -> tuple[float, float]:
        """The controlled band in hertz: as given, or else where the loudspeakers work."""
        setup, options = self.setup, self.setup.design
        low = max(float(self.speaker_bands[:, 0].min()), _DEFAULT_BOTTOM)
        top = min(
            float(self.speaker_bands[:, 1].max()),
            (0.45 if whole_band(options, setup.zones) else 0.4) * setup.sample_rate,
        )
        if self.measured:
            low, top = max(low, self.measured.band[0]), min(top, self.measured.band[1])
            if (options.max_frequency or 0) > self.known_up_to:
                raise SfsrenderError(
                    f"'max_frequency' lies above {self.known_up_to:g} Hz, where the measured "
                    "responses end. Lower it, or check their 'sample_rate'."
                )
        low = low if options.min_frequency is None else options.min_frequency
        default = _AUDIBLE_TOP if whole_band(options, setup.zones) else max(_DEFAULT_TOP, 4 * low)
        high = options.max_frequency or min(default, top)
        if low >= high:
            raise SfsrenderError(
                f"The band to control would run from {low:g} to {high:g} Hz. Set 'min_frequency' "
                "and 'max_frequency' in [design] to a range in which the loudspeakers work."
            )
        return low, high

    @cached_property
    def source_scale(self) -> float:
        """The factor that puts modelled pressures on the scale of the measured ones; else 1.

        Measured responses are scaled so that an average loudspeaker gives 1 in the bright zones.
        This does the same for the modelled loudspeakers. Powers take its square.
        """
        if not (self.measured and self.sources):
            return 1.0
        known = [p for zone in bright_zones(self.setup) if (p := control_points(zone)) is not None]
        points = np.concatenate(known) if known else listening_point(self.setup)[np.newaxis]
        frequency = self.setup.design.max_frequency or min(self.band[1], _DEFAULT_TOP)
        field = replace(self.sources, on_axis=()).transfer(points, np.array([frequency]))
        # An unplaced zone is guessed to lie mid-array, which can be on top of a loudspeaker.
        power = np.mean(np.abs(field) ** 2) if known else np.median(np.abs(field) ** 2)
        return float(max(power, 1e-18) ** -0.5)

    def transfer(self, points: Real, frequencies: Real, dtype: Any = complex) -> Complex:
        """Modelled pressure per unit drive anywhere, (frequencies, points, loudspeakers)."""
        if self.sources is None:
            raise SfsrenderError(
                "The sound field is known only at the microphones. "
                "Add [[loudspeakers]] with their positions to the setup."
            )
        if self.room:
            field = self.room.transfer(self.sources.free_field(), points, frequencies, dtype)
            field = self.sources.combine(field, frequencies)
        else:
            field = self.sources.transfer(points, frequencies, dtype)
        if self.source_scale != 1:
            field *= self.source_scale
        return field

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
        assert self.sources
        field = ear_transfer(self.sources, head, side, frequencies, dtype, count)
        if self.room:
            points = ear_positions(head)[side, :count]
            field -= self.sources.transfer(points, frequencies, dtype)
            return field * self.source_scale + self.transfer(points, frequencies, dtype)
        return field * self.source_scale

    def zone_transfer(
        self, zone: Zone, frequencies: Real, most: int | None = None, dtype: Any = complex
    ) -> Complex:
        """To a zone's control points or microphones, (frequencies, points, loudspeakers).

        ``most`` thins a modelled zone to that many points. An ear has a row for each pose.
        """
        if isinstance(zone, Ear) and zone.head:
            return self.ear_transfer(zone.head, zone.side, frequencies, dtype, most)
        if zone.responses and self.measured:
            field = self.measured.transfer(zone, frequencies, dtype, self.speed_ratio)
            field *= float(self.measured.mean_power(*self.band)) ** -0.5
            return field
        points = control_points(zone)
        assert points is not None
        if most is not None and len(points) > most:
            points = points[np.random.default_rng(0).choice(len(points), most, replace=False)]
        return self.transfer(points, frequencies, dtype)

    def arrivals(self, zone: Zone) -> Real:
        """Seconds that each loudspeaker's direct sound takes to the middle of a zone."""
        if zone.responses and self.measured:
            return self.measured.onsets(zone) / self.speed_ratio
        points = control_points(zone)
        assert points is not None and self.sources
        distances = np.linalg.norm(self.sources.positions - points.mean(axis=0), axis=1)
        return distances / self.sources.speed_of_sound

    def targets(self, frequencies: Real) -> Real:
        """The wanted amplitude, (inputs, frequencies, zones), with ``level_spl`` and ``curve``."""
        curves = np.column_stack([curve_gain(zone, frequencies) for zone in self.setup.zones])
        return amplitudes(self.setup)[:, np.newaxis] * curves

    def attainable(self, frequencies: Real) -> Real:
        """As ``targets``, but lowered where measured loudspeakers produce little."""
        targets = self.targets(frequencies)
        return targets * self.measured.strength(frequencies)[:, None] if self.measured else targets

    def own_radiation(self, frequencies: Real) -> Real:
        """The diagonal of ``radiation``, which is much quicker at high frequencies."""
        assert self.surface
        return self.surface.own_power(frequencies, self.weight) * self.source_scale**2

    def own_inflow(self, frequencies: Real) -> Real:
        """What each loudspeaker alone draws back in through the quiet side of the sphere.

        Only the near field of a directive source does that.
        """
        assert self.surface
        if self.weight.order == 0 or self.surface.sources.order == 0:
            return np.zeros((len(frequencies), self.loudspeakers))
        return self.surface.own_inflow(frequencies, self.weight) * self.source_scale**2

    def radiation(self, frequencies: Real, progress: Progress = no_progress) -> Complex:
        """The matrix of weighted radiated power. It counts direct sound only, also in a room."""
        assert self.surface
        matrix = radiation_matrix(self.surface, self.weight, frequencies, progress)
        return matrix * self.source_scale**2

    def quiet_side(self, frequencies: Real) -> Complex:
        """The matrix of the power that leaves through the quiet side of the sphere."""
        assert self.surface
        return quiet_side_matrix(self.surface, self.weight, frequencies) * self.source_scale**2
