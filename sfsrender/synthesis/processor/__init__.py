"""Designs for a loudspeaker processor: a gain, a delay, biquads and a short FIR on each channel.

The setup is first designed with no such limits. ``crossover`` then chooses the biquads, ``cost``
says how a departure from that design would be heard, and ``fit`` finds the delays and taps.
"""
