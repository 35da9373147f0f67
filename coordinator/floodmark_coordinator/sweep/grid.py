"""The varied keys, their values and the seeds, as the table shows them."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, NamedTuple

# A value in the table: a number, true or false, or text. Lists and tables are written as text.
Cell = bool | int | float | str


def written(cell: Any) -> str:
    return "" if cell is None else str(cell).lower() if isinstance(cell, bool) else str(cell)


class Case(NamedTuple):
    """One run of a sweep."""

    places: tuple[int, ...]  # of its value among each key's
    seed: int


@dataclass(frozen=True)
class Grid:
    values: dict[str, list[Cell]]  # by key
    seeds: list[int]

    @property
    def runs(self) -> int:
        return len(self.seeds) * prod(map(len, self.values.values()))

    def combinations(self) -> Iterator[tuple[int, ...]]:
        return product(*(range(len(cells)) for cells in self.values.values()))

    def cases(self) -> Iterator[Case]:
        return (Case(places, seed) for places in self.combinations() for seed in self.seeds)

    def cells(self, places: tuple[int, ...]) -> dict[str, Cell]:
        return {key: cells[at] for (key, cells), at in zip(self.values.items(), places, strict=True)}

    def describe(self, places: tuple[int, ...]) -> str:
        return ", ".join(f"{key} = {written(cell):.60}" for key, cell in self.cells(places).items())

    def name(self, case: Case) -> str:
        """Fit for a folder, and the same when the grid grows or its keys are given in another order."""
        texts = [written(cell) for _, cell in sorted(self.cells(case.places).items())]
        digest = hashlib.sha256(json.dumps([*texts, case.seed]).encode()).hexdigest()[:12]
        readable = re.sub(r"[^A-Za-z0-9._-]+", "-", "_".join(texts))[:60].strip(".-")
        return "_".join(filter(None, (readable, f"seed-{case.seed}", digest)))

    def lacks(self, earlier: "Grid") -> str | None:
        """The first thing that an earlier grid has and this one has not."""
        if earlier.values.keys() != self.values.keys():
            return f"it varies {', '.join(earlier.values) or 'no key'}"
        for key, cells in earlier.values.items():
            now = set(map(written, self.values[key]))
            for text in (text for text in map(written, cells) if text not in now):
                return f"it also has {key} = {text:.60}"
        gone = set(earlier.seeds).difference(self.seeds)
        return f"it also has the seed {min(gone)}" if gone else None
