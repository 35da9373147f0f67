"""Rows under a header, with their columns told apart by name or number."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from floodmark_coordinator.readers.options import FileOptions
from floodmark_coordinator.readers.tables.cells import is_figure, word
from floodmark_coordinator.readers.tables.packed_rows import Row
from floodmark_coordinator.readers.tables.rows import Rows
from floodmark_coordinator.readers.wording import counted, listed, quoted
from floodmark_node.errors import InputError

# How far down a header is looked for. Loggers put a few dozen lines of settings above it.
TOP = 100
# Fewer rows than this can look like anything.
TELLING = 20
# How many distinct cells are kept, with what was made of them, for when they come again.
REMEMBERED = 2**16
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}


@dataclass
class Table(Rows):
    """`cells` and `lines` hold only the data."""

    header: Row = ()
    width: int = 0
    options: FileOptions = field(default_factory=FileOptions)
    header_line: int = 0

    def column(self, index: int) -> list[str]:
        """Equal cells are one string, as far as they are near each other: names and times come round again."""
        return list(map(lru_cache(REMEMBERED)(str), self.cells.cells_in([index])))

    def cell(self, row: int, index: int) -> str:
        return "".join(self.cells[row][index : index + 1])

    def head(self, index: int) -> str:
        return "".join(self.header[index : index + 1])

    def title(self, index: int) -> str:
        return f"column {quoted(self.header[index]) if any(self.header[index : index + 1]) else index + 1}"

    def find(self, role: str, words: Sequence[str], taken: Collection[int | None] = ()) -> int | None:
        """The column that `columns` gives the role, or else the one headed by the earliest of the words."""
        wanted = self.options.roles.get(role)
        if wanted is None:
            heads = [None if i in taken else word(head) for i, head in enumerate(self.header)]
            return next((heads.index(each) for each in words if each in heads), None)
        return self.named(wanted, f"columns has {role} = {wanted if isinstance(wanted, int) else quoted(wanted)}")

    def named(self, wanted: str | int, setting: str) -> int:
        """The column with this name, or this number from 1. `setting` says which key asks for it."""
        if isinstance(wanted, int):
            if not 0 < wanted <= self.width:
                raise self.refusal(f"{setting}, but there are {self.width} columns. Count from 1.")
            return wanted - 1
        for form in (str, str.casefold, word):
            if form(wanted) in (heads := list(map(form, self.header))):
                return heads.index(form(wanted))
        known = f"Use one of {listed(self.header, 20)}" if self.header else "There is no header, so give its number"
        raise self.refusal(f"{setting}, but no column has that name. {known}.")

    def fill(self, found: Mapping[str, int | None], taken: Collection[int] = (), warn: bool = True) -> list[int]:
        """A column for each role: those that were not found take the free columns in order."""
        # pandas writes its row numbers first, under no name.
        index = 1 if self.header[:1] == ("",) and self.width > len(found) else 0
        free = [i for i in range(index, min(self.width, TOP)) if i not in found.values() and i not in taken]
        # Tabs that indent or align leave columns with nothing in them.
        spare = (i for i in free if self.header or any(any(row[i : i + 1]) for row in self.cells))
        columns = [next(spare, -1) if column is None else column for column in found.values()]
        if -1 in columns:
            raise self.error(
                0,
                f"a row needs {', '.join(found)}, but it has too few columns. Add what is missing, or set separator.",
            )
        if len(set(columns)) < len(columns):
            raise self.refusal(f"columns gives one column two roles. Give {', '.join(found)} a column each.")
        unused = any(head for i, head in enumerate(self.header) if i in free and i not in columns)
        if warn and unused and None in found.values():
            roles = ", ".join(f"{role} from {self.title(i)}" for role, i in zip(found, columns, strict=True))
            self.notices.append(f"{self.place}: took {roles}. If that is wrong, set columns.")
        return columns

    def names(self, index: int) -> list[str]:
        """A column of node names, none of which may be missing."""
        names = self.column(index)
        if "" in names:
            raise self.error(names.index(""), f"{self.title(index)} names no node. Fill it in, or remove the line.")
        return names

    def require_even(self, used: int) -> None:
        """Refuse rows whose cells may have slipped out of the columns up to `used`, where numbers are read."""
        if self.cells.widths() == {self.width}:
            return
        # Between blanks, a gap leaves no trace, and the numbers after it move up. Only a last word may be left out.
        if self.separator == " " and any(len(row) == self.width and is_figure(row[-1]) for row in self.cells[:TOP]):
            used = self.width - 1
        for at, row in enumerate(self.cells):
            # Words at the end of a line are a remark. A number there means that one cell became two.
            if any(map(is_figure, row[self.width : self.width + 1])) or (self.separator == " " and len(row) <= used):
                advice = "Write NA for a gap, quote a cell that holds the separator, or set separator."
                if at == 0 and not self.header and self.cells[1:].widths() == {self.width}:
                    advice += " If the line holds counts or extents, and no data, put # before it."
                raise self.error(at, f"there are {counted(len(row), 'cell')} for {self.width} columns. {advice}")
        short = [line for line, row in zip(self.lines, self.cells, strict=True) if len(row) <= used]
        if short and self.separator:
            self.notices.append(
                f"{self.place}: line {short[0]}: {counted(len(short), 'row')} with too few cells. "
                "The missing ones were taken as the last, and as empty."
            )

    def refusal(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def form(self) -> str:
        parted = f"separated by {_SEPARATORS.get(self.separator, quoted(self.separator))}"
        headed = f"{'with a' if self.header else 'no'} header{f' on line {self.header_line}' * (self.header_line > 1)}"
        return f"{parted if self.separator else 'in a workbook'}, {headed}"
