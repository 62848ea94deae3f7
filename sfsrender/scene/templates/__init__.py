"""Initial setups, from a template or from a loudspeaker layout."""
