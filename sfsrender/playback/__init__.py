"""Playback on a sound card: devices, the output chain and the player."""
