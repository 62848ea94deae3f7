"""The playback session, and its remote control."""
