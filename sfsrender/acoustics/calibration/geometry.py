"""The positions and delays that explain the arrival times, held loosely to the drawing.

With every time as a length, loudspeaker l reaches microphone m after

    (1 + stretch) |x_l - y_m| + delay_l + offset_m + latency

Each unknown has a prior with long tails about its drawn value. What the microphones cannot tell,
such as the height of a loudspeaker that lies in their plane, therefore stays as drawn, while one
gross error does not spread over the others.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from sfsrender.base.arrays import Indices, Real

# Standard deviations in metres.
DRAWING_ERROR = 0.025  # of a loudspeaker, placed with a tape measure
DELAY_ERROR = 0.02  # of a channel; a cabinet's sound seems to start from deeper or less deep
MICROPHONE_ERROR = 0.005
_OFFSET_ERROR = 0.003  # of a microphone's timing, which a restart or a second clock can shift
_STRETCH_ERROR = 0.007  # of the speed of sound: 4 kelvin
_TAILS = 3.0  # degrees of freedom of Student's distribution
_GROSS = 0.12  # metres; a channel that is this late everywhere is first taken to be delayed
OUTLIER = 5.0  # times the precision of a path
_UNEXPLAINED = 0.25  # share of outliers from which a position is sought afresh
_LOOSE = np.array([0.3, 0.3, 0.3, 0.1])  # metres; the prior of that search
_UNKNOWNS = 4  # of each loudspeaker
_ROUNDS = 40
_FIRST_PRECISION = 0.03  # metres; timing counts for little at first, so that no outlier is fitted
_NARROWING = 0.75  # of that, in each round


@dataclass(frozen=True, eq=False)
class Geometry:
    """Everything in metres.

    Attributes:
        loudspeakers, microphones: Rows of x, y, z, and then the delay or the offset.
        latencies: Of each microphone's measurement.
        stretch: The share by which sound was slower than assumed.
        residuals: Measured less modelled, for each path.
        left_out: The same, had that path not been used for its loudspeaker.
        covariances: Of each row of ``loudspeakers``, (loudspeakers, 4, 4).
    """

    loudspeakers: Real
    microphones: Real
    latencies: Real
    stretch: float
    residuals: Real
    left_out: Real
    covariances: Real

    @property
    def distances(self) -> Real:
        offsets = self.microphones[:, np.newaxis, :3] - self.loudspeakers[:, :3]
        return np.linalg.norm(offsets, axis=2).clip(1e-6)

    @property
    def delays(self) -> Real:
        """Of each path, other than the flight."""
        return (self.microphones[:, 3] + self.latencies)[:, np.newaxis] + self.loudspeakers[:, 3]


def path_gradients(loudspeakers: Real, points: Real) -> Real:
    """How each path grows with its loudspeaker's x, y, z and delay, (points, loudspeakers, 4)."""
    offsets = loudspeakers - points[:, np.newaxis]
    directions = offsets / np.linalg.norm(offsets, axis=2, keepdims=True).clip(1e-6)
    return np.concatenate([directions, np.ones((*directions.shape[:2], 1))], axis=2)


def fit_geometry(
    lengths: Real, precision: Real, drawn: Real, stated: Real, measurements: Indices
) -> Geometry:
    """By Gauss-Newton steps on reweighted least squares.

    Args:
        lengths: The arrival times as metres.
        precision: Their standard deviation, for each loudspeaker.
        drawn, stated: The positions of the loudspeakers and of the microphones.
        measurements: For each microphone, which latency it shares.
    """
    geometry = _first_guess(lengths, drawn, stated, measurements)
    for number in range(_ROUNDS):
        scale = np.maximum(precision, _FIRST_PRECISION * _NARROWING**number)
        geometry = _step(geometry, lengths, scale, drawn, stated, measurements)
    moved = _relocated(geometry, lengths, precision, drawn, stated)
    for _ in range(0 if moved is geometry else _ROUNDS // 2):
        moved = _step(moved, lengths, precision, drawn, stated, measurements)
    return moved


def _relocated(
    now: Geometry, lengths: Real, precision: Real, drawn: Real, stated: Real
) -> Geometry:
    """With a new start for each microphone and loudspeaker whose paths were taken for outliers."""
    unexplained = np.abs(now.residuals) > OUTLIER * precision
    if unexplained.mean() > 0.5 or not unexplained.any():
        return now  # nothing is certain enough to locate the rest from
    microphones, loudspeakers = now.microphones.copy(), now.loudspeakers.copy()
    lengths = lengths - now.latencies[:, np.newaxis]
    for index in np.flatnonzero(unexplained.mean(axis=1) > _UNEXPLAINED):
        microphones[index] = _located(
            microphones[index], stated[index], loudspeakers, lengths[index], precision, now.stretch
        )
    for index in np.flatnonzero(unexplained.mean(axis=0) > _UNEXPLAINED):
        own, scale = lengths[:, index], precision[index]
        if len(stated) > _UNKNOWNS:  # or else any outlier could be fitted
            loudspeakers[index] = _located(
                loudspeakers[index], drawn[index], microphones, own, scale, now.stretch
            )
    return replace(now, microphones=microphones, loudspeakers=loudspeakers)


def _located(
    row: Real, given: Real, others: Real, lengths: Real, precision: Real | float, stretch: float
) -> Real:
    """The x, y, z and delay that explain the ``lengths`` to ``others``, or else ``row`` itself."""

    def errors(trial: Real) -> Real:
        flights = (1 + stretch) * np.linalg.norm(others[:, :3] - trial[:3], axis=1)
        return (lengths - flights - others[:, 3] - trial[3]) / precision

    start = np.append(given, 0.0)
    found = least_squares(lambda x: np.r_[errors(x), (x - start) / _LOOSE], start, loss="soft_l1").x
    before, after = (np.sum(np.abs(errors(x)) > OUTLIER) for x in (row, found))
    return found if 2 * after < before else row


def _first_guess(lengths: Real, drawn: Real, stated: Real, measurements: Indices) -> Geometry:
    late = lengths - np.linalg.norm(stated[:, np.newaxis] - drawn, axis=2)
    offsets = np.median(late, axis=1)
    delays = np.median(late - offsets[:, np.newaxis], axis=0)
    latencies = np.array([np.median(offsets[measurements == own]) for own in measurements])
    offsets -= latencies
    return Geometry(
        loudspeakers=np.column_stack([drawn, delays * (np.abs(delays) > _GROSS)]),
        microphones=np.column_stack([stated, offsets * (np.abs(offsets) > _GROSS)]),
        latencies=latencies,
        stretch=0.0,
        residuals=late,
        left_out=late,
        covariances=np.empty(0),
    )


def _weights(
    squares: Real, scale: Real | float, dimensions: int = 1, tails: float = _TAILS
) -> Real:
    """The inverse variance under which least squares maximise Student's likelihood."""
    return (tails + dimensions) / (tails * scale**2 + squares)


def _prior(
    values: Real, given: Real, position_error: float, delay_error: float
) -> tuple[Real, Real]:
    """The weights on rows of x, y, z and delay, and how far these lie from what was given."""
    errors = values - np.pad(given, [(0, 0), (0, 1)])
    position = _weights(np.sum(errors[:, :3] ** 2, axis=1), position_error, dimensions=3)
    delay = _weights(errors[:, 3] ** 2, delay_error, tails=1.0)  # nearly always none, or gross
    return np.column_stack([position, position, position, delay]), errors


def _step(
    now: Geometry, lengths: Real, precision: Real, drawn: Real, stated: Real, measurements: Indices
) -> Geometry:
    """The loudspeakers are independent given the shared unknowns, so they are eliminated first."""
    microphones, latencies = len(stated), int(measurements.max()) + 1
    residuals = lengths - (1 + now.stretch) * now.distances - now.delays
    weights = _weights(residuals**2, precision).T  # (loudspeakers, microphones), as below
    own = path_gradients(now.loudspeakers[:, :3], now.microphones[:, :3]).transpose(1, 0, 2)
    # The shared unknowns: four for each microphone, each latency, and the stretch.
    shared = np.zeros((len(drawn), microphones, 4 * microphones + latencies + 1))
    for index, measurement in enumerate(measurements):
        shared[:, index, 4 * index : 4 * index + 4] = own[:, index] * (-1, -1, -1, 1)
        shared[:, index, 4 * microphones + measurement] = 1
    shared[:, :, -1] = now.distances.T

    own_prior, own_errors = _prior(now.loudspeakers, drawn, DRAWING_ERROR, DELAY_ERROR)
    prior, errors = _prior(now.microphones, stated, MICROPHONE_ERROR, _OFFSET_ERROR)
    shared_prior = np.r_[prior.ravel(), np.zeros(latencies), _STRETCH_ERROR**-2]
    shared_errors = np.r_[errors.ravel(), np.zeros(latencies), now.stretch]

    weighted = own.mT * weights[:, np.newaxis]
    covariances = np.linalg.inv(weighted @ own + own_prior[:, np.newaxis] * np.eye(4))
    own_pull = np.einsum("lim,ml->li", weighted, residuals) - own_prior * own_errors
    coupling = weighted @ shared
    rows, solved = shared.reshape(-1, len(shared_prior)), covariances @ coupling
    matrix = (rows.T * weights.ravel()) @ rows + np.diag(shared_prior)
    matrix -= np.tensordot(coupling, solved, ((0, 1), (0, 1)))
    pull = rows.T @ (weights * residuals.T).ravel() - shared_prior * shared_errors
    change = np.linalg.solve(matrix, pull - np.einsum("lis,li->s", solved, own_pull))
    own_change = np.einsum("lij,lj->li", covariances, own_pull) - solved @ change

    leverage = np.einsum("lmi,lij,ljm->ml", own, covariances, weighted)
    return replace(
        now,
        loudspeakers=now.loudspeakers + own_change,
        microphones=now.microphones + change[: 4 * microphones].reshape(-1, 4),
        latencies=now.latencies + change[4 * microphones + measurements],
        stretch=now.stretch + float(change[-1]),
        residuals=residuals,
        left_out=residuals / (1 - leverage),
        covariances=np.asarray(covariances, float),
    )
