"""Audio files and pipes: decoders and writers."""
