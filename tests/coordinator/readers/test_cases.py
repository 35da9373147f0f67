"""Small made-up files in the layouts of real programs, each with all that `inspect` must say about it."""

import re
from pathlib import Path

import pytest

from floodmark_coordinator.inspection import describe
from floodmark_node.errors import InputError

CASES = Path(__file__).parent / "cases"
# What is shown, and a part of each warning. A graph over time is rows of round, nodes, edges, components, diameter.
READ = {
    "inspect-thingspeak": (['wide table, times in column "created_at"', '2: "field1", "field2"'], []),
    "inspect-hobo": (['wide table, times in column "Date Time, GMT-05:00"', "header on line 2"], ["uneven"]),
    "pajek-relation-prefix": (["nodes 4:", "edges 3"], ["undirected"]),
    "gap-word-mq": (["2 rows for 3 nodes, 2 gaps"], []),
    "home-assistant-gaps": (["3 rows for 3 nodes, 2 gaps"], []),
    "eof-line": (["2 rows for 3 nodes, no gaps"], ['line 4: took "EOF"']),
    "home-assistant-header": (['"entity_id", readings in column "state", times in column "last_changed"'], []),
    "units-in-cells": (["3 rows for 3 nodes, no gaps, readings from 19.5 to 23.5"], []),
    "units-row-of-dashes": (["2 rows for 3 nodes, no gaps"], ["for units"]),
    "weighted-matrix-as-edges": (["\n 0 5 4 1 4"], []),
    "consensus-weight-matrix": (["\n 0 4 3 1 3"], []),
    "directed-weighted-matrix": (["\n 0 5 5 1 2"], ["undirected"]),
    "matrix-pandas-no-index": (["\n 0 4 3 1 3"], []),
    "matrix-trailing-comma": (["\n 0 4 3 1 3"], []),
    "influx-fields-mixed": (["3 rows for 3 nodes, no gaps, readings from 50 to 52.2"], []),
    "year-first-two-digits": (["rounds 4\n", "Π = 1\n"], ['date_format = "%y/%m/%d %H:%M:%S"']),
    "epoch-milliseconds": (["4 rows for 3 nodes, no gaps"], []),
    "compact-timestamps": (["4 rows for 3 nodes, no gaps"], []),
    "latlon-commented-header": (["\n 0 4 2 2 1"], ["kilometres"]),
    "latlon-no-header": (["\n 0 4 6 1 1"], ["columns = { latitude = 2, longitude = 3 }"]),
    "one-conn-trace": (['4: "0", "1", "2", "3"', "\n 0 4 2 2 2\n 1 4 3 1 3 edges redrawn\n 3 4 2 2 2"], []),
    "contact-intervals": (["rounds 4\n", "\n 0 4 1 3 1\n 1 4 2 2 2 edges redrawn\n 3 4 2 2 1"], []),
    "networkx-tuple-adjlist": (["\n 0 6 7 1 3"], []),
    "grafana-thousands": (["readings from 1.2 to 3.202"], ['If it marks thousands, set decimal = "."']),
    "hobo-row-number-as-time": (['times in column "Date Time, GMT+00:00"', "3 rows for 3 nodes"], []),
}
REFUSED = {
    "prometheus-json": "readings and other tables in JSON are not read. Export it as CSV.$",
    "contacts-nodes-first": "look like the nodes.* source = 1, target = 2, time = 3, end = 4",
    "networkx-names-with-spaces": "line 1: .* has 4 words for two nodes",
}


def shown(folder):
    return re.sub(" +", " ", describe(max(folder.iterdir(), key=lambda path: path.suffix == ".toml")))


@pytest.mark.parametrize("case", sorted(folder.name for folder in CASES.iterdir()))
def test_a_case_is_read_right_or_its_cause_is_named(case):
    if case in REFUSED:
        with pytest.raises(InputError, match=REFUSED[case]):
            shown(CASES / case)
        return
    text, (parts, warnings) = shown(CASES / case), READ[case]
    assert [part for part in parts if part not in text] == []
    said = re.findall(r"^ warning (.*)", text, re.MULTILINE)
    assert len(said) == len(warnings) and all(map(str.__contains__, said, warnings))


@pytest.mark.parametrize(
    ("case", "keys", "part"),
    [
        ("latlon-no-header", "columns = { latitude = 2, longitude = 3 }", "\n 0 4 2 2 2"),
        ("grafana-thousands", 'decimal = "."', "readings from 1200 to 3202"),
        ("contacts-nodes-first", "columns = { source = 1, target = 2, time = 3, end = 4 }", "rounds 3\n"),
    ],
)
def test_the_advised_key_gives_the_right_result(tmp_path, case, keys, part):
    for file in (CASES / case).iterdir():
        (tmp_path / file.name).write_text(file.read_text() + keys * (file.suffix == ".toml"))
    assert part in shown(tmp_path)
