"""Zones that are known by measured impulse responses."""
