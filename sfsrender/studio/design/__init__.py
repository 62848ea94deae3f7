"""Designs of the open setup, and what a page shows of them: maps, figures and downloads."""
