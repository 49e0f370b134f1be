import pytest

from pp_seams.core.money import in_currency, with_error


@pytest.mark.parametrize(
    ("value", "error", "currency", "text"),
    [
        (-0.001, 0, "$", "$0.00"),
        (-24_865.18, 0, "$", "-$24,865"),
        (203_673.75, 0, "EUR", "204,000 EUR"),
        (999_999.0, 0, "", "1 million"),
        (25_795_890.41, 0, "€", "€25.8 million"),
        (2.5e9, 0, "", "2.5 billion"),
        (1_180_199.25, 258, "", "1,180,200 ± 300"),
        (26_892_573.0, 119_011, "", "26.89 million ± 120,000"),
        (4.254, 0.31, "", "4.3 ± 0.3"),
    ],
)
def test_an_amount_has_the_digits_that_its_error_warrants(value, error, currency, text):
    with in_currency(currency):
        assert with_error(value, error) == text
