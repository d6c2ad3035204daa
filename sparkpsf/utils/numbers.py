"""Numbers as people write them."""

from decimal import Decimal

# Outside these sizes a number is rounding noise or an overflow, and its many zeros would say less than an exponent.
_SMALLEST, _LARGEST = 1e-6, 1e15


def for_people(value: float, digits: int = 4) -> str:
    """With commas between the thousands, and this many significant digits unless more stand before the point."""
    if not _SMALLEST <= abs(value) < _LARGEST:
        return f"{value:.{digits}g}"
    return f"{value:,.0f}" if abs(value) >= 10**digits else f"{Decimal(f'{value:.{digits}g}'):,f}"
