"""A case for each model that is small enough to work on paper: its values, settings and forecast."""

# Low (L) and high (H) cycles of two values: L H L H L. The last label, L, was followed by cycles 1 and 3.
TURNS = [1, 2, 10, 20, 2, 3, 16, 26, 1, 3]
PAIR = {"cycle": 2, "k": 2, "w": 1}

CASES = {
    # (10 + 16) / 2 and (20 + 26) / 2. That is an H, and H was followed by (2, 3) and (1, 3).
    "psf": (TURNS, PAIR, [13, 23, 1.5]),
    # The same as differences from 100, which end at 184: 184 + 13, + 23, + 1.5.
    "dpsf": ([100, 101, 103, 113, 133, 135, 138, 154, 180, 181, 184], PAIR, [197, 220, 221.5]),
    # Only cycle 3, the latest. That H was last followed by (1, 3).
    "mpsf": (TURNS, PAIR, [16, 26, 1]),
    # Ages of 4 and 2 cycles weigh 1/4 and 1/2: (10 + 2 * 16) / 3 and (20 + 2 * 26) / 3.
    "recency": (TURNS, PAIR, [14, 24]),
    # Scaled by their own range, the rising cycles are (0, m, 1) with m = 0.5, 0.3, 0.1, and the last has 0.5.
    # Distances of 0, 0.2 and 0.4 weigh 1, 0.5 and 0. The falling cycles after them have m = 0.2, 0.8 and 0.5, so
    # the forecast has (0.2 + 0.5 * 0.8) / 1.5 = 0.4, in the last cycle's range of 100 to 120.
    "weighted": (
        [0, 5, 10, 10, 2, 0, 0, 3, 10, 10, 8, 0, 0, 1, 10, 10, 5, 0, 100, 110, 120],
        {"cycle": 3, "k": 2, "w": 1},
        [120, 108, 100],
    ),
    # Without covariates it is plain PSF. A case with them is among the covariates' tests.
    "mvpsf": (TURNS, PAIR, [13, 23, 1.5]),
    # All five clusterers tell L from H, so any weights give plain PSF.
    "ensemble": (TURNS, PAIR, [13, 23, 1.5]),
    # Five cycles cannot train a network. Its own cases are in test_family.py.
    "psf-nn": (TURNS, PAIR, [13, 23, 1.5]),
    "seasonal-naive": (TURNS, {"cycle": 2}, [1, 3, 1]),
    # Each of the two seasons' mean: (1 + 3 + 3 + 5) / 4 and (10 + 20 + 20 + 30) / 4.
    "avgsv": ([1, 3, 10, 20, 3, 5, 20, 30], {"cycle": 4, "seasons": 2, "degree": 0}, [3, 3, 20, 20]),
    # The means by place are 0, 3, 6, 3, 12. Nodes at 0, 2 and 4 get (0 + 1.5) / 1.5 = 1, (1.5 + 6 + 1.5) / 2 = 4.5
    # and (1.5 + 12) / 1.5 = 9, and the places between them get the mean of their neighbours.
    "ftransform": ([-1, 2, 5, 2, 11, 1, 4, 7, 4, 13], {"cycle": 5, "threshold": 100}, [1, 2.75, 4.5, 6.75, 9]),
    # The first season is the case above. The second is constant.
    "tssf": (
        [-1, 2, 5, 2, 11, *[7] * 5, 1, 4, 7, 4, 13, *[7] * 5],
        {"cycle": 10, "seasons": 2, "degree": 0, "threshold": 100},
        [1, 2.75, 4.5, 6.75, 9, 7],
    ),
    # Every cycle is the same, so every part forecasts no change from the last one.
    "anchored": ([1, 5, 2] * 6, {"cycle": 3}, [1, 5, 2, 1]),
    # With no error to improve on, the forests get no weight.
    "forest": ([1, 5, 2] * 20, {"cycle": 3}, [1, 5, 2, 1]),
    # Only differences continue this line without error.
    "auto": (list(range(1, 21)), {"cycle": 2, "k": 2, "w": 1}, [21, 22, 23]),
}
