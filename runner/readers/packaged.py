"""The config files that come with the package."""

import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
PACKAGED = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

_TOP_LEVEL_KEY = re.compile(r"^(\w+):", re.MULTILINE)


@cache
def packaged_keys(*patterns: str) -> frozenset[str]:
    """The top-level keys of the files that match, such as `reactor/*.yaml`."""
    files = [file for pattern in patterns for file in PACKAGED.glob(pattern)]
    return frozenset(
        key for file in files for key in _TOP_LEVEL_KEY.findall(file.read_text("utf-8"))
    )
