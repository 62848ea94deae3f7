"""The files in the folder of the setup: the open one with its draft, and uploads."""
