"""pyroomacoustics, as a reference for rooms."""

import sys


def pyroomacoustics():
    """A plain import would start PortAudio, and a process can join only one JACK server."""
    if "sounddevice" in sys.modules:
        return __import__("pyroomacoustics")
    sys.modules["sounddevice"] = None
    try:
        return __import__("pyroomacoustics")
    finally:
        del sys.modules["sounddevice"]
