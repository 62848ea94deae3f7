"""Readers of the files that a setup names: layouts, measured responses and directivities."""
