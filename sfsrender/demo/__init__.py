"""The demonstration: the paper's setup, some music, and the whole job run on them."""
