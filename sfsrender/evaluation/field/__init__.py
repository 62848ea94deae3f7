"""What a bank gives at any place: maps and impulse responses."""
