"""The flows file of a flow map, as rows of source, destination and flow or as a square matrix."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from runner.errors import InputError, suggestion
from runner.model.balancing import Links
from runner.readers import numerals
from runner.readers.layout import MAX_TITLE_ROWS, columns_under, split_unit
from runner.readers.sheet import Row, Sheet, listed, quoted
from runner.readers.table import Table, folded, read_sheet, table_from, unit_in_name
from runner.readers.units import litres_per_hour_in, litres_per_hour_per


def _end_names(*ends: str) -> tuple[str, ...]:
    nouns = ("compartment", "zone", "id")
    pairs = [pair for end in ends for noun in nouns for pair in ((end, noun), (noun, end))]
    return (*ends, *map("_".join, pairs))


SOURCE = _end_names("source", "src", "from", "origin")
DESTINATION = _end_names("destination", "dest", "dst", "to", "target")
FLOW = ("flow", "flow_rate", "corrected_flow", "volumetric_flow", "volume_flow", "Q", "rate")


@dataclass(frozen=True, eq=False)
class ListedFlows:
    """Flows as the file has them, in its unit and of either sign, without self-links."""

    links: Links
    flow: np.ndarray
    place: Callable[[int], str]


def read_flows(path: Path, names: tuple[str, ...], flow_unit: str) -> ListedFlows:
    sheet = read_sheet(path)
    position_of = _position_finder(names)
    ends = set(map(folded, SOURCE)), set(map(folded, DESTINATION))
    for row in sheet.rows[:MAX_TITLE_ROWS] + sheet.comments[:MAX_TITLE_ROWS]:
        headings = {folded(cell.lstrip("#")) for cell in row.cells[:50] if cell not in names[:50]}
        if all(headings & end for end in ends) and (
            row in sheet.rows[:MAX_TITLE_ROWS] or len(row.cells) > 2
        ):
            return _from_rows(table_from(sheet), names, position_of, flow_unit)
    return _from_matrix(sheet, names, position_of, flow_unit)


def quantity_column(
    table: Table, names: tuple[str, ...], size_of: Callable[[str], float | None]
) -> tuple[str | None, str | None]:
    """The column with one of these names, and its unit, which may end the name: `volume_m3`."""
    stems = set(map(folded, names))
    with_unit = {
        name: unit
        for name in table.names
        if (unit := unit_in_name(name, size_of))
        and folded(name[: -len(unit)]).removesuffix("in") in stems
    }
    name = table.find(*names, *with_unit)
    return (None, None) if name is None else (name, table.unit(name) or with_unit.get(name))


def check_unit(
    stated: str | None, place: str, key: str, configured: str, size: Callable[[str, str], float]
) -> None:
    if stated and not math.isclose(size(stated, place), size(configured, key)):
        raise InputError(
            f"{place}: is in {stated}, but {key} is {configured}. "
            f"Set {key}={stated}, or correct the header."
        )


def _position_finder(names: tuple[str, ...]) -> Callable[[str], int | None]:
    """Finds a name as typed, else in another case or as the same number, if only one fits."""

    def loosely(name: str) -> str:
        return re.sub(r"^(\d+)[.,]0+$", r"\1", name).casefold()

    exact = {name: position for position, name in enumerate(names)}
    loose: dict[str, int | None] = {}
    for name, position in exact.items():
        loose[loosely(name)] = None if loosely(name) in loose else position
    return lambda name: exact[name] if name in exact else loose.get(loosely(name))


def _positions(
    labels: list[str],
    names: tuple[str, ...],
    position_of: Callable[[str], int | None],
    place: Callable[[int], str],
) -> np.ndarray:
    positions = list(map(position_of, labels))
    if None in positions:
        index = positions.index(None)
        hint = suggestion(labels[index], names) or f" They are {listed(names)}."
        raise InputError(
            f"{place(index)}: {quoted(labels[index])} is not one of the compartments.{hint}"
        )
    return np.array(positions, dtype=np.intp)


def first_repeat(keys: list) -> tuple[int, int] | None:
    """The positions of the first key that comes twice."""
    seen: dict[object, int] = {}
    for index, key in enumerate(keys):
        if seen.setdefault(key, index) != index:
            return seen[key], index
    return None


def _from_rows(
    table: Table, names: tuple[str, ...], position_of: Callable[[str], int | None], flow_unit: str
) -> ListedFlows:
    def end(headings: tuple[str, ...]) -> np.ndarray:
        column = table.require(*headings)
        return _positions(table.text(column), names, position_of, lambda i: table.place(i, column))

    source, destination = end(SOURCE), end(DESTINATION)
    column, unit = quantity_column(table, FLOW, litres_per_hour_in)
    column = column or table.require(*FLOW)
    place = f"{table.path}, column '{column}'"
    check_unit(unit, place, "flow_unit", flow_unit, litres_per_hour_per)
    flow = table.numbers(column)
    rows = np.flatnonzero(source != destination)
    if repeat := first_repeat((source * len(names) + destination)[rows].tolist()):
        first, second = rows[list(repeat)]
        raise InputError(
            f"{table.place(second)}: the flow from '{names[source[first]]}' to "
            f"'{names[destination[first]]}' is already in row {table.row_numbers[first]}. "
            "Keep one row, with their sum if both are meant."
        )
    links = Links(len(names), source[rows], destination[rows])
    return ListedFlows(links, flow[rows], lambda link: table.place(rows[link]))


def _from_matrix(
    sheet: Sheet, names: tuple[str, ...], position_of: Callable[[str], int | None], flow_unit: str
) -> ListedFlows:
    """Rows are sources and columns destinations; without labels, in the compartments' order."""
    count = len(names)
    rows = _matrix_rows(sheet, count, position_of)
    header, body = rows[0], rows[-count:]
    has_header = len(rows) > count
    width = max(row.extent for row in rows)
    if len(rows) not in (count, count + 1) or width not in (count, count + 1):
        raise InputError(
            f"{sheet.path}: has no columns named source, destination and flow, and its "
            f"{len(rows)} rows of {width} cells are not a square matrix for {count} compartments. "
            "Name the columns, or give one row and one column for each compartment."
        )
    has_labels = width > count
    if has_header and has_labels and header.extent == count and header.cells[0]:
        header = Row(header.number, ["", *header.cells])  # R and aligned text have no corner cell.
    if has_header and has_labels:
        _check_corner(header.cells[0], f"{sheet.path}, row {header.number}", flow_unit)

    def order(labels: list[str], place: Callable[[int], str]) -> np.ndarray:
        positions = _positions(labels, names, position_of, place)
        if repeat := first_repeat(positions.tolist()):
            raise InputError(
                f"{place(repeat[1])}: {quoted(labels[repeat[1]])} comes twice. "
                "Give each compartment one row and one column."
            )
        return positions

    cells = columns_under(sheet, Row(header.number, ["x"] * width), body)
    sources = destinations = np.arange(count)
    if has_header:
        labels = (header.cells + [""] * width)[has_labels:width]
        sources = destinations = order(labels, lambda _: f"{sheet.path}, row {header.number}")
    if has_labels:
        sources = order(list(cells[0]), lambda index: f"{sheet.path}, row {body[index].number}")
        destinations = destinations if has_header else sources
    columns = {names[position]: column for position, column in zip(destinations, cells[-count:])}
    table = Table(sheet.path, columns, {}, tuple(row.number for row in body), sheet.separator)
    matrix = np.column_stack([table.numbers(name, allow_empty=True) for name in columns])
    matrix[sources[:, None] == destinations] = 0
    _check_gaps(table, matrix)
    down, across = np.nonzero(np.nan_to_num(matrix))
    return ListedFlows(
        Links(count, sources[down], destinations[across]),
        matrix[down, across],
        lambda link: table.place(down[link], table.names[across[link]]),
    )


def _matrix_rows(sheet: Sheet, count: int, position_of: Callable[[str], int | None]) -> list[Row]:
    """The rows below any title, without an empty margin on their left."""

    def is_title(row: Row) -> bool:
        has_values = any(numerals.is_number(c) or position_of(c) is not None for c in row.filled)
        in_words = sheet.separator == " " and len(sheet.rows) > count
        if (
            in_words
            and 2 * sum(position_of(c) is not None or numerals.is_number(c) for c in row.filled)
            < len(row.filled)
            and len(row.filled) not in (count, count + 1)
        ):
            return True
        return not has_values and len(row.filled) < max(count, 2)

    start = next((at for at, row in enumerate(sheet.rows) if not is_title(row)), 0)
    rows = sheet.rows[start:]
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(number, cells[margin:]) for number, cells in rows] if margin else rows


def _check_corner(corner: str, place: str, flow_unit: str) -> None:
    text, unit = split_unit(corner)
    unit = unit or unit_in_name(corner.strip("[]()"), litres_per_hour_in)
    check_unit(unit, place, "flow_unit", flow_unit, litres_per_hour_per)
    # A transposed matrix balances just as well, so only its corner can give it away.
    ends = [word for word in re.findall(r"[a-z]+", text.lower()) if word in SOURCE + DESTINATION]
    if ends and ends[0] in DESTINATION:
        raise InputError(
            f"{place}: {quoted(corner)} suggests that the rows are destinations. "
            "Give sources as rows and destinations as columns, with 'from/to' in the corner."
        )


def _check_gaps(table: Table, matrix: np.ndarray) -> None:
    """An empty cell or a dash is no flow, but NaN is a flow that is not known."""
    gaps = np.isnan(matrix)
    for across, (name, cells) in enumerate(table.columns.items()):
        for down in np.flatnonzero(gaps[:, across]).tolist():
            if cells[down].strip("-\u2013\u2014"):
                raise InputError(
                    f"{table.place(down, name)}: {quoted(cells[down])} is not a number. "
                    "Write 0 for no flow."
                )
