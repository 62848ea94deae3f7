"""The paper's design: bins up to ``max_frequency``, joined into filters, with a feed above."""
