"""What a filter bank does, as numbers. All of it starts from the saved taps."""
