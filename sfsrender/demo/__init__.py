"""The demonstration: two shipped setups, some music, and the whole job run on them."""
