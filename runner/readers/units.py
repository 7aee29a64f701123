"""Units of time, volume and flow as people spell them, in hours and litres."""

import re
import unicodedata

from runner.errors import InputError


def _by_spelling(sizes: dict[str, float]) -> dict[str, float]:
    return {word: size for spellings, size in sizes.items() for word in spellings.split()}


_HOURS = _by_spelling(
    {
        "s sec secs second seconds": 1 / 3600,
        "min mins minute minutes": 1 / 60,
        "h hr hrs hour hours": 1.0,
        "d day days": 24.0,
    }
)
_LITRES = _by_spelling(
    {
        "ul μl microlitre microlitres microliter microliters": 1e-6,
        "ml cm3 millilitre millilitres milliliter milliliters": 1e-3,
        "l dm3 litre litres liter liters": 1.0,
        "m3": 1e3,
    }
)
_PER_TIME = re.compile(r"(?P<amount>.*?) ?(?:(?:/|\bper\b) ?(?P<time>\w+)|(?P<inverse>[a-z]+)-1)")
_OTHER_UNIT = re.compile(
    r"[-%]|\[.*\]|\(.*\)|°.*|[mμuk]?g|[mμu]?mol|[mμu]m|c?m|k?pa|m?bar|rpm|vvm|ppm|ms|a\.?u\.?"
    r"|[\w ]+/ ?\(?(?:[mμu]?l|k?g|m?mol|m3|h|s|min|d)\b.*|.*[a-z]-1"
)


def hours_per(unit: str, place: str) -> float:
    return _known(hours_in(unit), unit, place, "time", "s, min, h or d")


def litres_per(unit: str, place: str) -> float:
    return _known(litres_in(unit), unit, place, "volume", "mL, L or m3")


def litres_per_hour_per(unit: str, place: str) -> float:
    return _known(litres_per_hour_in(unit), unit, place, "flow", "mL/min, L/h, L/s, m3/h or m3/s")


def per_hour_per(unit: str, place: str) -> float:
    return _known(per_hour_in(unit), unit, place, "rate", "1/s, 1/min or 1/h")


def hours_in(unit: str) -> float | None:
    return _HOURS.get(_plain(unit))


def litres_in(unit: str) -> float | None:
    return _LITRES.get(_plain(unit))


def litres_per_hour_in(unit: str) -> float | None:
    return _per_hour(unit, _LITRES)


def per_hour_in(unit: str) -> float | None:
    return _per_hour(unit, {"": 1.0, "1": 1.0})


def looks_like_unit(text: str) -> bool:
    # A lone S or D is a species or a parameter far more often than seconds or days.
    if text in ("S", "D", "H"):
        return False
    plain = _plain(text)
    return bool(
        plain in _HOURS
        or plain in _LITRES
        or litres_per_hour_in(text)
        or _OTHER_UNIT.fullmatch(plain)
    )


def _plain(unit: str) -> str:
    """Lower case, with superscripts, exponent marks and product signs spelled one way."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"\^|\*\*|[{}]", "", text)
    return re.sub(r"[\s_*·⋅.]+", " ", text).strip()


def _per_hour(unit: str, amounts: dict[str, float]) -> float | None:
    match = _PER_TIME.fullmatch(_plain(unit))
    if not match:
        return None
    amount, hours = amounts.get(match["amount"]), _HOURS.get(match["time"] or match["inverse"])
    return amount / hours if amount and hours else None


def _known(size: float | None, unit: str, place: str, quantity: str, examples: str) -> float:
    if size is None:
        raise InputError(f"{place}: '{unit}' is not a known unit of {quantity}. Use {examples}.")
    return size
