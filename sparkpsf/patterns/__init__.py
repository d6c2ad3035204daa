"""The mathematics of PSF itself: k-means over cycles, and the matching of their labels."""
