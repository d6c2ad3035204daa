import numpy as np
import pytest

import sparkpsf
from sparkpsf.patterns.unusual import chances_after
from tests.samples import counted


def test_the_chance_worked_by_hand():
    unusual = np.array([0, 0, 1, 0, 0, 0, 1, 0, 0, 0], dtype=bool)
    depths = np.array([0, 0, 2, 3, 0, 1, 2, 0, 0, 0])
    # Seven cycles came after a usual one, as the next will. Three of them match one label, and two match two.
    chance = 2 / 10
    for hits, cycles in ((2, 7), (2, 3), (2, 2), (0, 0)):
        chance = (hits + 6 * chance) / (cycles + 6)
    assert chances_after(unusual[None], np.ones((1, 10), dtype=bool), depths[None]) == pytest.approx([chance])


def storms(days):
    """Every 20th day has a shape of its own, and the day before it always peaks early."""
    rng = np.random.default_rng(0)
    hours = np.arange(12)
    early = np.arange(days) % 20 == 18
    cycles = 10 + 4 * np.exp(-(((hours - np.where(early, 2, 8)[:, None]) / 2) ** 2)) + rng.normal(0, 0.1, (days, 12))
    cycles[19::20] += rng.normal(0, 0.6, cycles[19::20].shape)
    return counted(cycles.ravel())


@pytest.mark.parametrize("model", ["anchored", "psf"])
def test_the_label_that_came_before_unusual_cycles_warns_of_the_next(model):
    def chance(days):
        return sparkpsf.forecast(storms(days), cycle=12, model=model, k=2, screen="off").series.unusual_chance[0]

    assert chance(199) > 0.8
    assert chance(190) < 0.02


def test_there_is_no_chance_without_labels_or_enough_cycles():
    assert sparkpsf.forecast(storms(20), cycle=12).series.unusual_chance.isna().all()
    assert sparkpsf.forecast(storms(60), cycle=12, model="seasonal-naive").series.unusual_chance.isna().all()
