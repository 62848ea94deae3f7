"""The offline stage: a setup becomes a problem, its solution driving signals, and those filters.

Driving signals are shaped (bins, loudspeakers). Solvers add a last axis of candidate solutions.
"""
