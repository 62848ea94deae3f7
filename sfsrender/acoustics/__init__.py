"""Physics: transfer functions, spherical waves and radiated power.

The conventions, everywhere in the project:

- NumPy's sign. A delay is ``exp(-j w t0)``, a point source ``exp(-j k r) / (4 pi r)``, and
  outgoing waves take the Hankel function of the second kind.
- Transfer functions are shaped (frequencies, points, loudspeakers).
- Pressures are peak amplitudes in pascals, so intensity is ``Re(conj(p) v) / 2``.
"""
