"""The cost that a causal design minimises."""
