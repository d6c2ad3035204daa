"""What is expected of special days: a prior, overruled by the series' own history as far as its evidence goes.

A holiday or a day around one starts from a depth, which is a share of what the series' day off does. Depths are a
Gaussian process, in which days agree more if they are of one group, have one name, or lie close together. Whatever the
days of one kind have in common beyond that is kept if it stands well clear of the noise, and dropped if it does not.
The constants were chosen on the earlier years of the special days' benchmark.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sparkpsf.models.anchored.special_days.departures import Departures
from sparkpsf.models.anchored.special_days.kinds import HOLIDAY, HolidayKinds, Kinds
from sparkpsf.utils.arrays import TINY

# The standard deviations of a holiday's depth: between series, names, spells of a few days, and single days.
_SERIES, _NAME, _SPELL, _DAY = 0.25, 0.25, 0.15, 0.08
# A series' habit is its share of all series, the standard deviation between groups, a factor on the last three above,
# and a factor on the usual depths.
_HABITS = np.array(
    [
        [0.965, 0.12, 1, 1],  # it keeps holidays loosely
        [0.03, 0.4, 0.25, 1],  # by a rule, such as "shut on all of them, and open beside them"
        [0.005, 0.05, 0.5, 0.1],  # not at all, as a boiler on a timer. One minor holiday must not suggest that
    ]
)
_SPELL_DAYS = 10  # in which the correlation within a spell falls to 1/e
_SPREADS = np.array([1, 0.7, 0.7, 0.4])  # the last three of those in each group, over a holiday's
_DEPTHS = (-0.3, 1.8)  # beyond these and two standard errors, a day's departure has little to do with a day off
_NO_PRECISION = 1e-12  # of a depth that was not seen
_MOST_DAYS = 300  # the latest that the depths are learned from, which is some eight years


class _Caution(NamedTuple):
    """Half of a kind's effect is kept where its square reaches the sum of two bars.

    if_few: this over the kind's days, plus `_HALF_KEPT`, times the squared standard error.
    scatters: this times the variance between its days.
    """

    if_few: float
    scatters: float = 0


_HALF_KEPT = 4  # so many days take two standard errors
_OF_OTHERS = _Caution(12)  # a single day takes four
_OF_A_HOLIDAY = _Caution(80)  # a single day takes nine, since beyond a holiday's depth there is mostly weather
_SHARED = _Caution(80, 4)  # holidays that pull opposite ways share nothing
_STEEPNESS = 3
_ONE_OFF = 0.25  # the chance that what a single day showed will not come again. Each further day multiplies it
_FEWEST_NAMES = 3  # holidays that must have been seen before what they share is expected of any other
_UNKNOWN_DEPTH = 0.5  # the standard deviation of a depth of which nothing is known, as that of a new event

# Of what a past day had beyond the expected, this share of the doubt counts as its own effect and the rest as noise.
# Any departure is its own from about the square root of the second number, in standard deviations.
_OWN_SHARE = 0.4
_FAR_OUT = 30
# Depths mostly lie between 0 and 1. Where a usual depth is at either end, this share of the doubt is left on that side.
_LEAST_ROOM = 0.5
# A special day is harder even with a known effect, by these shares of the variance of a day's level: any, and by depth.
_UNSETTLED = (0.2, 0.4)
_FEW_VALUES = 8  # over those of one weekday in the history is a further share, since few daily values show few errors


class Expected(NamedTuple):
    """The effects on the special days, with a row for each.

    effects, variances: (cases, special, steps of a day) their means and variances.
    """

    effects: np.ndarray
    variances: np.ndarray


def expected_effects(
    departures: Departures, days: np.ndarray, holidays: HolidayKinds, others: list[Kinds], known: np.ndarray
) -> tuple[Expected, list[np.ndarray]]:
    """From the special `days` that are `known`, which come first. Also gives each of the `others`' part."""
    rows = np.searchsorted(days, holidays.kinds.days)
    depths = np.zeros((3, *departures.remoteness.shape))
    depths[:, :, rows] = _depths(departures, holidays, rows, known[rows])
    lasting, passing, variances = depths[..., None]
    expected = Expected(lasting * departures.day_off, variances * departures.day_off**2)
    # A series without a weekend has no depths, and its holidays may still share an effect.
    listed = holidays.groups == HOLIDAY
    if len(np.unique(holidays.kinds.kinds[listed & known[rows]])) >= _FEWEST_NAMES:
        shared = Kinds(holidays.kinds.days[listed], np.zeros(listed.sum(), dtype=np.int64), ["holiday"])
        expected = _overruled(expected, departures, shared, rows[listed], known, _SHARED)
    expected = _overruled(expected, departures, holidays.kinds, rows, known, _OF_A_HOLIDAY)
    parts = []
    for kinds in others:
        before = expected.effects
        expected = _overruled(expected, departures, kinds, np.searchsorted(days, kinds.days), known, _OF_OTHERS)
        parts.append(expected.effects - before)
    return expected._replace(effects=expected.effects + passing * departures.day_off), parts


def _depths(departures: Departures, holidays: HolidayKinds, rows: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(3, cases, holidays) the expected depth of each day's kind, what its spell adds, and the variance.

    Each of the `_HABITS` gives its own, and counts as far as it explains the depths that were seen.
    """
    (days, kinds, *_), groups, usual = holidays
    past = np.flatnonzero(known)[-_MOST_DAYS:]
    of_groups, of_days = _HABITS[:, 1, None, None] ** 2, (_HABITS[:, 2, None] * _SPREADS[groups])[:, :, None]
    spreads = of_days * of_days[:, past].swapaxes(1, 2)
    usual = _HABITS[:, 3, None] * usual
    lasting = _SERIES**2 * usual[:, :, None] * usual[:, None, past] + of_groups * (groups[:, None] == groups[past])
    lasting += spreads * _NAME**2 * (kinds[:, None] == kinds[past])
    passing = spreads * _SPELL**2 * np.exp(-np.abs(days[:, None] - days[past]) / _SPELL_DAYS)
    variances = (_SERIES * usual) ** 2 + (of_groups + of_days**2 * (_NAME**2 + _SPELL**2 + _DAY**2))[..., 0]

    weights, precisions = (each[:, None, rows[past]] for each in departures.gauges)
    errors = np.maximum(precisions, _NO_PRECISION) ** -0.5
    shown = (weights * departures.sizes[:, None, rows[past]]).sum(axis=3)
    surprises = (np.clip(shown, _DEPTHS[0] - 2 * errors, _DEPTHS[1] + 2 * errors) - usual[:, past])[..., None]
    covariances, noise = lasting + passing, (_DAY * of_days[:, past, 0]) ** 2 + errors**2
    inverse = np.linalg.inv(covariances[:, past] + noise[..., None] * np.eye(len(past)))
    solved = inverse @ surprises
    evidence = (np.linalg.slogdet(inverse)[1] - (solved * surprises).sum(axis=(2, 3))) / 2
    shares = softmax(np.log(_HABITS[:, 0]) + evidence, axis=1)[..., None]
    # The opposite of a day off is no depth. A holiday that brings more has an effect of its own.
    of_kind = np.maximum(usual + (lasting @ solved)[..., 0], 0)
    of_spell = np.maximum((passing @ solved)[..., 0], -of_kind)
    variances = variances - ((covariances @ inverse) * covariances).sum(axis=3)
    return (shares * np.array([of_kind, of_spell, variances])).sum(axis=2)


def _overruled(
    expected: Expected, departures: Departures, kinds: Kinds, rows: np.ndarray, known: np.ndarray, caution: _Caution
) -> Expected:
    """With what the known days of each of the `kinds` have in common beyond the `expected`, as far as that is clear.

    That is a level and a shape, each kept or dropped by itself. Arrays by kind are (cases, kinds, steps or 1).
    """
    applies, members = kinds.applies(expected.effects.shape[2]), np.eye(len(kinds.names))[:, kinds.kinds]
    seen = departures.seen[:, rows] & applies & known[rows, None]
    rest = (departures.sizes - expected.effects)[:, rows] * seen

    def summed(values: np.ndarray) -> np.ndarray:
        return members @ values.sum(axis=2, keepdims=True)

    counts, seen_days = members @ seen, members @ seen.any(axis=2, keepdims=True)
    steps, days = np.maximum(summed(seen), 1), np.maximum(seen_days, 1)
    level = summed(rest) / steps
    shape = (members @ rest / np.maximum(counts, 1) - level) * (counts > 0)
    sizes = np.array([level**2, (shape**2 * counts).sum(axis=2, keepdims=True) / steps])

    # The scatter of a kind's days is as expected, until there are enough of them to show their own.
    noise = departures.variances[..., None] * summed(seen * departures.remoteness[:, rows, None]) / steps
    doubt = summed(expected.variances[:, rows] * seen) / steps
    squares = days * (summed(rest**2) / steps - sizes.sum(axis=0))
    scatter = (doubt + np.maximum(squares - (days - 1) * noise.sum(axis=0), 0)) / days
    errors = (noise + scatter) / days
    kept = _kept(sizes, (_HALF_KEPT + caution.if_few / days) * errors + caution.scatters * scatter)

    sure = kept.max(axis=0)
    own = sure * (scatter + errors.max(axis=0)) + (kept * (1 - kept + _ONE_OFF**days) * sizes).sum(axis=0)
    effects, variances = expected.effects.copy(), expected.variances.copy()
    effects[:, rows] += applies * (kept[0] * level + kept[1] * shape)[:, kinds.kinds]
    variances[:, rows] += applies * (own[:, kinds.kinds] - sure[:, kinds.kinds] * variances[:, rows])
    if kinds.covariate is not None:
        unseen = applies * (seen_days == 0)[:, kinds.kinds]
        variances[:, rows] += unseen * (_UNKNOWN_DEPTH * departures.day_off[:, rows]) ** 2
    return Expected(effects, variances)


def _kept(sizes: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """The share of an effect that is kept: half where its square is as `needed`, and else nearly all or nothing."""
    share = sizes / (sizes + needed + TINY)
    return share**_STEEPNESS / (share**_STEEPNESS + (1 - share) ** _STEEPNESS)


def shown_effects(departures: Departures, expected: Expected) -> Expected:
    """The effects once the days have been seen. What a day had beyond the `expected` is partly its own effect.

    That holds for a depth as far as it can be told from noise, and for any other departure if it is far out.
    """
    weights, precisions = departures.gauges
    templates = departures.day_off
    rest = (departures.sizes - expected.effects) * departures.seen
    prior = expected.variances.sum(axis=2) / (np.square(templates).sum(axis=2) + TINY)
    odds = np.minimum(_OWN_SHARE * prior, 1) * precisions
    kept = (odds / (1 + odds))[..., None]
    added = kept * np.clip((weights * rest).sum(axis=2, keepdims=True), -1, 1) * templates
    rest = (rest - added) * departures.seen
    sizes = np.square(rest).sum(axis=2) / np.maximum(departures.seen.sum(axis=2), 1)
    added += rest * _kept(sizes, _FAR_OUT * departures.variances.sum(axis=0) * departures.remoteness)[..., None]
    return Expected(expected.effects + added, expected.variances * (1 - kept))


def doubts_of(departures: Departures, expected: Expected, usual: np.ndarray, weeks: float) -> np.ndarray:
    """(2, cases, special, steps) the effects' standard deviations, downwards and upwards.

    They go by the days' `usual` depths, and by the `weeks` of history.
    """
    is_deeper = np.array([departures.day_off < 0, departures.day_off > 0])
    rooms = np.where(is_deeper, 1 - usual[:, None], np.where(usual > 0, usual, 1)[:, None])
    variances = np.maximum(expected.variances, 0)
    of_depths = np.minimum(variances, (_UNKNOWN_DEPTH * departures.day_off) ** 2)
    own = variances - of_depths * (1 - (_LEAST_ROOM + (1 - _LEAST_ROOM) * rooms) ** 2)
    shares = _UNSETTLED[0] + _UNSETTLED[1] * usual + _FEW_VALUES / (weeks * departures.sizes.shape[2])
    return np.sqrt(own + (departures.variances[0] * shares)[..., None])
