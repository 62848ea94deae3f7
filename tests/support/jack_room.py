"""A room behind a JACK device."""

import numpy as np

from sfsrender import Convolver, FilterBank


class Room:
    """A sound card whose inputs hear its outputs through `responses`, over a little noise."""

    def __init__(self, responses, rate=16000, noise=1e-5):
        self.played, self.heard, self._noise = [], [], noise
        self._rate = rate
        self._rng = np.random.default_rng(0)
        self.move_to(responses)

    def move_to(self, responses):
        self._convolver = Convolver(FilterBank(responses, self._rate))

    def __call__(self, block):
        sound = self._convolver.process(block)
        self.played.append(block)
        self.heard.append(sound + self._rng.normal(0, self._noise, sound.shape))
        return self.heard[-1]
