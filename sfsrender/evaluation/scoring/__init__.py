"""A bank's figures: as heard, unweighted, and under errors."""
