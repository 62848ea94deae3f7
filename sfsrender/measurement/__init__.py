"""Impulse responses of a room: sweeps, capture and quality checks."""
