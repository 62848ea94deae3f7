"""Setups for a new room: a first one from a template or a layout, and one from measurements."""
