"""The solver's start, its rounds, and the requests that adapt between them."""
