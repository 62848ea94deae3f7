"""What the user describes: loudspeakers, zones, the setup file and the files that it names."""
