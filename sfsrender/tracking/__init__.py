"""Zones that follow their listeners: positions in, a series of filter banks out."""
