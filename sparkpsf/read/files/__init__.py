"""Which files an input stands for, and the way to their bytes."""
