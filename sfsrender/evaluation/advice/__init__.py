"""The changes to a setup that would gain most, each with a prediction."""
