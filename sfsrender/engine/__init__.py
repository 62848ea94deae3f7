"""The real-time stage: convolution, file rendering and playback. It knows no acoustics."""
