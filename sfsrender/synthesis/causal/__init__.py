"""The default design: causal taps, solved for directly over the whole band."""
