"""Scores as tables, charts, maps and the HTML report."""
