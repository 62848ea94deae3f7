"""What every layer uses: errors, limits, safe files, text decoding, progress."""
