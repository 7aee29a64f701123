"""A metabolic network, as flux balance analysis sees it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Network:
    """Plain lists with an entry for each reaction. Fluxes are in mmol/g/h."""

    reactions: list[str]
    stoichiometry: list[dict[str, float]]
    """Coefficients by metabolite."""
    lower: list[float]
    upper: list[float]
    maximised: list[str]
    """The reactions that the model's own objective rewards."""
