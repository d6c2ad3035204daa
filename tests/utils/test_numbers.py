import pytest

from sparkpsf.utils.numbers import for_people


@pytest.mark.parametrize(
    ("value", "text"),
    [
        *((1.31e7, "13,100,000"), (-1234.56, "-1,235"), (9999.9, "10,000"), (12.3456, "12.35"), (5.0, "5")),
        *((0.00001234, "0.00001234"), (0, "0"), (3e-16, "3e-16"), (float("nan"), "nan")),
    ],
)
def test_a_number_has_an_exponent_only_if_it_is_noise(value, text):
    assert for_people(value) == text
