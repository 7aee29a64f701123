"""What a user can ask of a summary or a figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Options:
    """Empty values leave the choice to the table or figure."""

    show: Sequence[str] = ()  # species, or other things that a figure has a panel for
    metrics: Sequence[str] = ()  # columns of the summary
    times: Sequence[float] = ()  # h
    x: str | None = None  # swept keys on the axes
    y: str | None = None
    log: bool = False  # values on a logarithmic scale
    below: Mapping[str, float] = field(default_factory=dict)  # threshold by species
    substrate: str | None = None
    product: str | None = None

    def __post_init__(self) -> None:
        # A bare name is a sequence too, of letters.
        for name in ("show", "metrics"):
            if isinstance(value := getattr(self, name), str):
                object.__setattr__(self, name, (value,))
