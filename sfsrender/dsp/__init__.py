"""Signal processing and numerical methods that know nothing of loudspeakers or setups."""
