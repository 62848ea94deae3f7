"""Minimisers of the cost. They know nothing of setups' geometry."""
