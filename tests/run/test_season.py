"""A short form of the simulated season, in which every fault strikes once."""

from itertools import islice

import pytest

from scripts.benchmarks.season import MOST_ALERTED, Trouble, run_season, schedule
from scripts.benchmarks.season_faults import FAULTS, OUTAGES, meter_dropped, weather_ends
from scripts.benchmarks.season_fleet import Fleet

NIGHTS = 23
FLEET = Fleet.simulated(regions=2, per_feeder=3, history=16, nights=NIGHTS, seed=1)
SMALL = {"k": 2, "w": 1, "since": "15d"}


@pytest.mark.thorough
def test_no_fault_stops_a_night_spoils_a_forecast_in_silence_or_reaches_other_series(tmp_path):
    nights = list(islice(schedule(len(FLEET.meters), 0, FAULTS, longest=1), NIGHTS))
    assert {each.fault for night in nights for each in night} == set(FAULTS)
    tally = run_season(FLEET, nights, tmp_path, **SMALL)
    assert tally.broken == []
    assert min(tally.counts["spoiled"], tally.counts["apart from any fault"]) > 0
    assert tally.alerted_when_sound < MOST_ALERTED


@pytest.mark.thorough
def test_no_outage_publishes_a_wrong_total_or_stops_a_sound_night(tmp_path):
    nights = [[], *([Trouble(fault, meter=1, age=2)] for fault in OUTAGES), []]
    tally = run_season(FLEET, nights, tmp_path, **SMALL)
    assert tally.broken == []
    assert min(tally.counts["refused"], tally.counts["published with 1 faults"]) > 0


def test_the_season_notices_a_broken_promise(tmp_path):
    """On a first night nothing knows of a meter that is missing, and this fault does not own up to the weather."""
    troubles = [Trouble(meter_dropped, 6, 1), Trouble(lambda strike: weather_ends(strike) and set(), 0, 1)]
    broken = " ".join(run_season(FLEET, [troubles], tmp_path, **SMALL).broken)
    assert "m6 has no alert" in broken
    assert "f2 is wrong at 24 steps" in broken
    assert "m0 differs from its twin" in broken
