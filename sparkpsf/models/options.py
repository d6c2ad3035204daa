"""The settings of the models."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Number
from typing import Any, Literal

from sparkpsf.errors import InputError
from sparkpsf.utils.option import (
    NumbersArgument,
    Options,
    PathArgument,
    any_number,
    number,
    on_or_off,
    one_of,
    option,
    text,
    whole,
    whole_set,
)

MAX_CYCLE = 100_000
MAX_HORIZON = 1_000_000
MAX_CYCLES_AHEAD = 5000
DEFAULT_K = tuple(range(2, 11))
GRID_PARSERS = {"k": whole_set(1, 1000, 64), "w": whole_set(1, 100, 64)}
FOR_MATCHING = ("k", "w", "seed", "select", "scaling", "clusterer", "linkage")
FOR_FUZZY_TRANSFORMS = ("degree", "threshold", "seasons", "lags")


def model_name(value: Any) -> str:
    from sparkpsf.models.base import all_models

    return one_of(*all_models())(value)


def steps_or_span(value: Any) -> int | str:
    """A number of steps, or a span such as 7d in its usual spelling."""
    from sparkpsf.timeline.spans import parse_span

    with suppress(ValueError):
        return whole(1, MAX_HORIZON)(value)
    with suppress(ValueError):
        return str(parse_span(str(value)))
    raise ValueError(f"expected a whole number from 1 to {MAX_HORIZON:,}, or a span such as 7d, found {value!r}.")


def _seasons(value: Any) -> str | int:
    name = str(value).strip().lower().removesuffix("s") + "s"
    if name in ("weeks", "months"):
        return name
    try:
        return whole(1, 1000)(value)
    except ValueError:
        raise ValueError(f"expected weeks, months or a count from 1 to 1,000, found {value!r}.") from None


def _holidays(value: Any) -> str | tuple[str, ...]:
    """A name, or dates such as 2024-12-25. A calendar of the `holidays` package lists none until it is asked."""
    if isinstance(value, str | os.PathLike):
        return text(value)
    if getattr(value, "country", None) and not len(value):
        return "-".join(filter(None, [value.country, value.subdiv]))
    import pandas as pd  # here, so that --help need not wait for it

    with suppress(TypeError, ValueError):
        given = list(value)
        if not any(isinstance(each, Number) or pd.isna(each) for each in given):
            return tuple(sorted({pd.Timestamp(each).date().isoformat() for each in given}))
    raise ValueError(f"expected a country such as US, or a list of dates, found {str(value)[:60]}.")


def _cumulative(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else one_of("auto", "yes", "no")(value)


@dataclass(frozen=True)
class ModelOptions(Options):
    """None leaves a choice to the model. A model ignores the settings that it has no use for."""

    k: tuple[int, ...] | None = option(
        None,
        GRID_PARSERS["k"],
        "SET",
        "Numbers of labels to try: 4, 2,3,5 or 2-10. Default: 2-10.",
        accepts=NumbersArgument,
    )
    w: tuple[int, ...] = option(
        tuple(range(1, 11)),
        GRID_PARSERS["w"],
        "SET",
        "Windows to try: 5, 1,3,7 or 1-10. Default: 1-10.",
        accepts=NumbersArgument,
    )
    seed: int = option(0, whole(0, 2**32 - 1), "N", "The seed of the clustering and the paths. Default: 0.")
    validation: int = option(
        28, whole(1, 365), "CYCLES", "The most cycles held out for the search and the intervals. Default: 28."
    )
    select: str = option(
        "grid",
        one_of("grid", "silhouette", "dunn", "davies-bouldin", "vote"),
        "RULE",
        "How the papers' models choose k: grid, silhouette, dunn, davies-bouldin or vote. Default: grid.",
    )
    scaling: str | None = option(
        None,
        one_of("series-minmax", "cycle-minmax", "cycle-mean", "cycle-zscore"),
        "NAME",
        "The scaling in the papers' models: series-minmax, cycle-minmax, cycle-mean or cycle-zscore. "
        "Default: the paper's.",
    )
    clusterer: str | None = option(
        None,
        one_of("kmeans", "kmedoids", "hierarchical", "som", "fuzzy", "ntf", "functional"),
        "NAME",
        "How cycles are labelled: kmeans, kmedoids, hierarchical, som, fuzzy, ntf or functional. Default: the model's.",
    )
    linkage: str = option(
        "complete",
        one_of("complete", "single", "average", "ward"),
        "NAME",
        "The linkage of hierarchical clusters: complete, single, average or ward. Default: complete.",
    )
    degree: int | None = option(
        None, whole(0, 12), "N", "The trend's degree in tssf and avgsv. Default: chosen on held-out data."
    )
    threshold: float | None = option(
        None,
        number(0, 1000),
        "PERCENT",
        "The MADMEAN at which a fuzzy partition stops growing, such as 5. Default: chosen on held-out data.",
    )
    seasons: str | int = option(
        "months", _seasons, "weeks|months|N", "The seasons of a year in tssf and avgsv. Default: months."
    )
    lags: tuple[int, ...] | None = option(
        None,
        whole_set(1, MAX_CYCLE, 3),
        "SET",
        "Earlier values that ftransform uses as further variables, such as 1,7. Default: none.",
        accepts=NumbersArgument,
    )


@dataclass(frozen=True)
class Safeguards(Options):
    """The settings that are no one model's: how a series is prepared, and its forecast delivered."""

    screen: str = option(
        "on",
        on_or_off,
        "on|off",
        "Treat readings that cannot be right as gaps. Default: on.",
        accepts=Literal["on", "off"] | bool,
    )
    cumulative: str = option(
        "auto",
        _cumulative,
        "auto|yes|no",
        "Whether the values are a meter's running register. Default: auto.",
        accepts=Literal["auto", "yes", "no"] | bool,
    )
    holidays: str | tuple[str, ...] | None = option(
        None,
        _holidays,
        "COUNTRY[-REGION]|FILE",
        "Holidays for the anchored model: US, DE-BY, a file of dates, or in Python a list of them.",
        accepts=PathArgument | Iterable[Any],
    )
    floor: float | None = option(
        None, any_number, "X", "The lowest forecast or bound. Default: 0 for a series that was never negative."
    )
    cap: float | None = option(None, any_number, "X", "The highest forecast or bound. Default: none.")
    point: Literal["median", "mean"] | None = option(
        None,
        one_of("median", "mean"),
        "median|mean",
        "What the column forecast estimates. Default: the mean, but a paper's model keeps its own numbers.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.floor is not None and self.cap is not None and self.floor >= self.cap:
            raise InputError(f"--floor: {self.floor:g} is not below --cap {self.cap:g}.")
