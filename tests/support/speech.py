"""pyrato, as a reference for the speech transmission index."""

import warnings

import numpy as np


def pyratos_sti(response, rate, speech_db, noise_db):
    """Of one impulse response, with the speech and the noise in dB SPL by octave."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of noise, which a measurement should be free of
        import pyfar
        import pyrato

        signal = pyfar.Signal(np.pad(response, (0, max(2 * rate - len(response), 0))), rate)
        index = pyrato.parameters.speech_transmission_index_indirect(
            signal, level=speech_db, snr=speech_db - noise_db
        )
    return float(index[0])
