"""What is heard: the sound card, tracked listeners, and any point on headphones."""
