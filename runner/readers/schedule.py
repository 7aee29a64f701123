"""A quantity over time from a user's table, such as a pump log."""

from pathlib import Path

import numpy as np

from runner.errors import InputError
from runner.readers.table import read_table
from runner.readers.units import hours_in, litres_per_hour_per

MAX_ROWS = 200_000


def read_schedule(
    path: Path, column: str | None, is_flow: bool, key: str
) -> tuple[np.ndarray, np.ndarray]:
    """Times (h) and values. A flow with a unit in its header is converted to L/h."""
    table = read_table(path)
    if len(table) > MAX_ROWS:
        raise InputError(
            f"{path}: {len(table):,} rows, and the limit is {MAX_ROWS:,}. Thin it out."
        )
    clock, time_unit = table.find_with_unit(("time", "t"), hours_in)
    clock = clock or table.require("time")
    others = [name for name in table.names if name != clock]
    if column is None and len(others) != 1:
        raise InputError(
            f"{path}: say which column to use, as in {key}.column=NAME. "
            f"Beside the time there are: {', '.join(others) or 'none'}."
        )
    name = table.require(column) if column else others[0]
    times, values = table.hours(clock, time_unit or "h"), table.numbers(name)
    for row in np.flatnonzero(np.diff(times) < 0).tolist():
        raise InputError(f"{table.place(row + 1, clock)}: time runs backwards. Sort the rows.")
    if not is_flow:
        return times, values
    for row in np.flatnonzero(values < 0).tolist():
        raise InputError(f"{table.place(row, name)}: the flow {values[row]:g} is negative.")
    unit = table.unit(name)
    return times, values * (litres_per_hour_per(unit, f"{path}, column '{name}'") if unit else 1)
