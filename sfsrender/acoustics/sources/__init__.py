"""The loudspeakers: their positions, responses and directivities."""
