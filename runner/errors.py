"""The two ways to speak to a user: an error that stops the run, and a notice that does not."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place, the value and the remedy."""


class Notice(UserWarning):
    """Something a user should know about a run that goes ahead; it is stored in the result."""


def notice(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing if none is near."""
    by_folded = {option.casefold(): option for option in known if option != name}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.6)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
