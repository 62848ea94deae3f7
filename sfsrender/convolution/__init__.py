"""Partitioned convolution: the engines, the native core, and file rendering."""
