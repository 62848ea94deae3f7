"""Playback on a sound card: devices, the player, and its remote control."""
