"""What every reader gives: cells, with the names and row numbers that a user would see."""

from dataclasses import dataclass, field
from typing import NamedTuple

from urdop_torch.errors import InputError

Cell = str | float


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Table:
    source: str
    header: list[str]  # "" for a column without a name
    rows: list[Row]
    notes: list[str] = field(default_factory=list)  # for the line on what was read
    separator: str = ""
    row_word: str = "row"
    # The format says that the first two columns are longitude and latitude.
    geographic: bool = False

    def column(self, index: int) -> list[Cell]:
        return [row.at(index) for row in self.rows]

    def name(self, column: int) -> str:
        return f"{self.header[column]!r:.40}" if self.header[column] else f"column {column + 1}"

    def fault(self, row: int, column: int, cause: str) -> InputError:
        """An error at the `row`th of `rows`."""
        name = f" ({self.header[column]:.40})" if self.header[column] else ""
        where = f"{self.row_word} {self.rows[row].number}, column {column + 1}{name}"
        return InputError(f"{self.source}, {where}: {cause}")


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
