"""How a setting is declared once and then serves as a flag, a job file key and a Python argument."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import Field, dataclass, field, fields
from datetime import date, datetime
from types import GenericAlias
from typing import Any, TypeVar, get_args

from sparkpsf.errors import InputError, TooManyFailures
from sparkpsf.utils.secrets import without_secrets

Parser = Callable[[Any], Any]
PathArgument = str | os.PathLike[str]
MomentArgument = str | date | int
NumbersArgument = int | str | Iterable[int]
Group = TypeVar("Group", bound="Options")


def option(default: Any, parse: Parser, metavar: str, help: str, *, repeat: bool = False, accepts: Any = None) -> Any:
    """Declare a setting. `parse` takes text or a Python value, accepts its own result, and raises ValueError.

    A repeated setting is held as a tuple. An empty `metavar` makes the flag a switch.
    `accepts` is the type of the Python argument, where that is wider than the field's own.
    """
    metadata = {"parse": parse, "metavar": metavar, "help": help, "repeat": repeat, "accepts": accepts}
    return field(default=default, metadata=metadata)


def argument_type(spec: Field) -> Any:
    """What a Python caller may pass for a setting. None always stands for the default."""
    if spec.metadata["repeat"]:
        one = spec.metadata["accepts"] or get_args(spec.type)[0]
        return one | GenericAlias(Iterable, one) | None
    own: Any = spec.type
    return (spec.metadata["accepts"] or own) | None


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Options:
    """A group of settings, each checked and normalised on construction. None means the default."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            given = getattr(self, spec.name)
            parse = spec.metadata["parse"]
            try:
                if given is None:
                    value = spec.default
                elif spec.metadata["repeat"]:
                    value = tuple(dict.fromkeys(parse(item) for item in _items(given)))
                else:
                    value = parse(given)
            except ValueError as error:
                raise InputError(f"{flag_name(spec.name)}: {error}") from None
            object.__setattr__(self, spec.name, value)

    def only(self, group: type[Group]) -> Group:
        """The settings of one group alone, for the part of a run that is to see no others."""
        return group(**{spec.name: getattr(self, spec.name) for spec in fields(group)})


def in_python_terms(message: str, *groups: type[Options]) -> str:
    """A message with each of these groups' flags as an argument: `--freq 1h` becomes `freq="1h"`."""
    specs = {flag_name(spec.name): spec for group in groups for spec in fields(group)}

    def argument(found: re.Match[str]) -> str:
        flag, following = found[1], found[2] or ""
        if (opposite := flag.replace("--no-", "--", 1)) != flag and opposite in specs:
            return f"{specs[opposite].name}=False{following}"
        if flag not in specs:
            return found[0]
        name, word = specs[flag].name, following.strip()
        if not word or not _is_value(word, specs[flag].metadata["parse"]):
            return name + following
        return f"{name}={word}" if math.isfinite(_as_float(word)) else f'{name}="{word}"'

    def entry(found: re.Match[str]) -> str:
        if found[1] not in specs:
            return found[0]
        return f'{specs[found[1]].name}={{"{found[2].replace("-", "_")}": "{found[3] or found[4]}"}}'

    def listed(found: re.Match[str]) -> str:
        """A flag that is repeated becomes a list."""
        values = ", ".join(re.findall('"[^"]*"', found[0]))
        return f"{found[1]}=[{values}]"

    message = re.sub(r"(--[a-z]+-option) ([a-z-]+)=(?:'([^']*)'|(\S*[^\s.,]))", entry, message)
    message = re.sub(r"(?<![\w-])(--[a-z]+(?:-[a-z]+)*)( \w(?:[\w.,:/=-]*\w)?(?: \d\d:[\d:]*\d)?)?", argument, message)
    return re.sub(r'\b(\w+)="[^"]*"(?: \1="[^"]*")+', listed, message)


@contextmanager
def python_errors(*groups: type[Options]) -> Iterator[None]:
    try:
        yield
    except (InputError, TooManyFailures) as error:
        error.args = (without_secrets(in_python_terms(str(error), *groups)),)
        raise
    except Exception as error:
        error.args = without_secrets(error.args)
        raise


def _is_value(word: str, parse: Parser) -> bool:
    def takes(value: str) -> bool:
        try:
            parse(value)
        except ValueError:
            return False
        return True

    # Where any text would do, a word in small letters is the sentence going on.
    return takes(word) and not (word.isalpha() and word.islower() and takes("anything"))


def _items(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [f"{name}={each}" for name, given in value.items() for each in _items(given)]
    return [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)


def text(value: Any) -> str:
    if hasattr(value, "__fspath__"):
        return str(value)
    if not isinstance(value, str) or not value:
        raise ValueError(f"expected text, found {value!r}.")
    return value


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"expected true or false, found {value!r}.")
    return value


def on_or_off(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return one_of("on", "off")(value)


def any_number(value: Any) -> float:
    found = _as_float(value)
    if not math.isfinite(found):
        raise ValueError(f"expected a number, found {value!r}.")
    return found


def moment(value: Any) -> str:
    if isinstance(value, date):
        return value.isoformat()
    spelled = str(value).strip()
    try:
        return spelled if re.fullmatch(r"-?\d{1,18}", spelled) else datetime.fromisoformat(spelled).isoformat()
    except ValueError:
        raise ValueError(
            f"{value!r} is not a time. Write it as 2024-03-05 or 2024-03-05T23:00, or as a step."
        ) from None


def one_of(*names: str) -> Parser:
    def parse(value: Any) -> str:
        name = str(value).strip().lower().replace("_", "-")
        if name not in names:
            raise ValueError(f"{value!r} is not one of {', '.join(names)}.")
        return name

    return parse


def number(low: float, high: float) -> Parser:
    def parse(value: Any) -> float:
        found = _as_float(value)
        if not low <= found <= high:
            raise ValueError(f"expected a number from {low:g} to {high:g}, found {value!r}.")
        return found

    return parse


def whole(low: int, high: int) -> Parser:
    def parse(value: Any) -> int:
        found = _as_float(value)
        if not (low <= found <= high and found.is_integer()):
            raise ValueError(f"expected a whole number from {low:,} to {high:,}, found {value!r}.")
        return int(found)

    return parse


def whole_set(low: int, high: int, most: int) -> Parser:
    """Parse `4`, `2,3,5`, `2-10` or any sequence of such, into a sorted tuple."""
    one = whole(low, high)

    def parse(value: Any) -> tuple[int, ...]:
        found: set[int] = set()
        for part in (part for item in _items(value) for part in str(item).split(",")):
            first, dash, last = part.strip().replace("–", "-").partition("-")
            span = range(one(first), one(last) + 1) if dash and first else [one(part)]
            if not span:
                raise ValueError(f"the range {part!r} is empty. Put the smaller number first.")
            found.update(span)
        if not 0 < len(found) <= most:
            raise ValueError(f"expected from 1 to {most} values, found {len(found):,}.")
        return tuple(sorted(found))

    return parse


def _as_float(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
