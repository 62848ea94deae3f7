"""Chooses where the loudspeakers and the panels of a job go."""
