"""What a column's name says of its role."""

import re

from sparkpsf.read.parse.kinds import plain_name
from sparkpsf.read.table import FILE_COLUMN

# Names match a column's whole plain name, and words a part of it.
_ID_NAMES = (
    r"(.* )?(id|key)|name|series|meter|sensor|station|device|customer|household|building|site|store|item|sku|ticker"
)
_WEAK_ID_NAMES = r"(.* )?(zone|region|area|country|market|node|location|city|code|no|nr|number|name|meter|series)"
_CALENDAR_NAMES = r"year|quarter|month|week|weekday|day|dow|day of week|hour|minute|dst|holiday|is .*"
_PLACE_NAMES = "lat|latitude|lon|long|longitude|elevation|altitude"
STATUS_WORDS = r"\b(status|quality|flag|validity|valid|qualität|qualité|estado|statut|kwaliteit)\b"
_CODE_NAMES = rf".*{STATUS_WORDS}.*|(.* )?(q|qa|qc|qf|qual|flags|estimated)|((reason|error|event|read) )?code"


def _fits(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, plain_name(name)))


def is_plain_id(name: str) -> bool:
    """Whether the name alone makes a column an id."""
    return _fits(_ID_NAMES, name)


def is_weak_id(name: str) -> bool:
    return _fits(_WEAK_ID_NAMES, name)


def is_id_name(name: str) -> bool:
    """Whether the name is one that ids often have."""
    return name == FILE_COLUMN or is_plain_id(name) or is_weak_id(name)


def is_code_name(name: str) -> bool:
    """Whether the name says that the column tells how good each reading is."""
    return _fits(_CODE_NAMES, name)


def is_calendar_name(name: str) -> bool:
    return _fits(_CALENDAR_NAMES, name)


def is_label_name(name: str) -> bool:
    """Whether the name is that of a code, or of a part of the calendar in words."""
    return is_code_name(name) or _fits(rf"({_CALENDAR_NAMES}|season)( name)?", name)


def is_place_name(name: str) -> bool:
    return _fits(_PLACE_NAMES, name)
