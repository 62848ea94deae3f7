"""The air: its absorption, and the changes of temperature and wind."""
