"""The value of ``--gain``, which ``play`` and ``render`` share."""

import argparse


def decibels_or_auto(text: str) -> float | str:
    if text.strip().lower() == "auto":
        return "auto"
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"cannot read '{text}'. Give decibels, such as -6.5, or auto"
        ) from None
