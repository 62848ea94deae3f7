"""The power that leaves the array."""
