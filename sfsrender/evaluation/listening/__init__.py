"""What a bank gives a pair of ears."""
