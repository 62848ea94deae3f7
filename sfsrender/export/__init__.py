"""A bank as filters and a configuration for other convolvers. One module for each program."""
