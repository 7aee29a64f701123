import pytest

from runner.errors import InputError
from runner.readers.units import hours_per, litres_per, litres_per_hour_per, per_hour_per

SIZES = {
    hours_per: {"s": 1 / 3600, "Min.": 1 / 60, "hrs": 1, "days": 24},
    litres_per: {"µL": 1e-6, "ml": 1e-3, "litres": 1, "m³": 1000, "m^3": 1000},
    litres_per_hour_per: {
        "mL/min": 0.06,
        "l / hr": 1,
        "L/s": 3600,
        "m3/h": 1000,
        "m**3/s": 3.6e6,
        "m³ s⁻¹": 3.6e6,
        "L·h^-1": 1,
        "litres per day": 1 / 24,
    },
    per_hour_per: {"1/s": 3600, "h-1": 1, "/min": 60},
}


@pytest.mark.parametrize(
    ("convert", "unit"), [(convert, unit) for convert in SIZES for unit in SIZES[convert]]
)
def test_units_have_their_defined_size(convert, unit):
    assert convert(unit, "here") == pytest.approx(SIZES[convert][unit])


@pytest.mark.parametrize(
    ("convert", "unit"),
    [
        (hours_per, "m"),
        (litres_per, "L/h"),
        (litres_per_hour_per, "kg/s"),
        (litres_per_hour_per, "L"),
        (per_hour_per, "h"),
    ],
)
def test_a_unit_of_something_else_is_refused(convert, unit):
    with pytest.raises(InputError, match=f"here: '{unit}' is not a known unit"):
        convert(unit, "here")
