"""Sizes past which input is refused before anything is allocated for it."""

LOUDSPEAKERS = 512
FILTERS = 1024  # inputs x loudspeakers: the most channels that libsndfile reads
ZONES = 64
ROOM_CORNERS = 32  # of a floor plan; the paths of n reflections grow with their nth power
PANELS = 256
PLACED = 256  # loudspeakers whose positions are chosen; the search needs candidates beside them
PLACEMENTS = 16
CONTROL_POINTS = 50_000
INTERPOLATED_POINTS = 3000  # in one zone; the interpolation takes their cube in time
BINS = 16_384
TAPS = 1 << 21
HARMONIC_ORDER = 40  # of a directivity, a directional weight or a mode-matching cost
SAMPLE_RATES = (1_000, 768_000)
TEXT_BYTES = 8 << 20
DATA_BYTES = 2 << 30  # one file of measurements, unpacked
NESTING = 32
