"""The engine's speed, measured in turns with the convolvers that people would otherwise use."""
