"""A result that looks like a wrong guess gets a warning with the file and a key, and that key silences it."""

import pytest

from floodmark_coordinator.scenario import parse_scenario


def rows(line, count=24):
    return "".join(line(at) + "\n" for at in range(count))


GRAPH, PLACES, MOVES, CONTACTS = (
    f'rounds = 1\n[topology]\n{key} = "data.txt"\n' for key in ("file", "positions", "trajectories", "contacts")
)
SIGNAL = '[topology]\nedges = [["a", "b"]]\n[[signal]]\nfile = "data.txt"\n'
IN_ORDER = "columns = { time = 1, source = 2, target = 3 }"
CITIES = "a 52.52 13.40\nb 48.14 11.58\nc 50.94 6.96\nd 53.55 9.99\n"
# The scenario, its file, what the warning says, and the keys that each settle it.
DOUBTS = {
    "square": (GRAPH, "1 2 0\n2 1 3\n4 3 1\n", "square", ['format = "matrix"', 'format = "edges"']),
    "distances": (GRAPH, "0 1 2 3\n1 0 1 2\n2 1 0 1\n3 2 1 0\n", "no entry is zero", ['format = "matrix"']),
    "other names": (GRAPH, ",x,y,z\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "same nodes", ['format = "matrix"']),
    "numbers for names": (
        GRAPH,
        "0 7 8 9\n7 0 1 0\n8 1 0 1\n9 0 1 0\n",
        "for weights",
        ["header = 1", "header = false"],
    ),
    "weights for names": (GRAPH, "0.5 0.25\n0.25 0.75\n0.1 0.5\n", "look like weights", ['format = "edges"']),
    "loops and repeats": (GRAPH, rows(lambda at: f"{at % 2} 7 1"), "loops or repeats", ['format = "edges"']),
    "people by events": (GRAPH, ",x,y\na,1,0\nb,1,1\nc,0,1\n", "only 0 and 1", ['format = "edges"']),
    "unused columns": (GRAPH, rows(lambda at: f"{at} {at + 1}" + " 7" * 6), "6 of its 8", ['format = "edges"']),
    "neighbours": (GRAPH, "0 1 4\n1 0 2\n2 1 3\n3 2 4\n4 3 0\n", "neighbours", ['format = "adjacency"']),
    "an id first": (
        GRAPH,
        rows(lambda at: f"{at} {at % 5} {at // 5}"),
        "more like",
        ["columns = { source = 2, target = 3 }"],
    ),
    "spaces in edges": (GRAPH, "New York Boston\nBoston Salem\n", "If names have spaces", ['format = "edges"']),
    "spaces in lists": (GRAPH + 'format = "adjacency"\n', "Old Mill New Mill\n", "cut apart", ['separator = "space"']),
    "all linked": (
        PLACES + "radius = 900\n",
        rows(lambda at: f"{at} {at}0 120"),
        "links all",
        ["columns = { x = 2, y = 3 }"],
    ),
    "degrees": (PLACES + "radius = 3\n", CITIES, "If they are degrees", ["columns = { latitude = 2, longitude = 3 }"]),
    "degrees as x and y": (
        PLACES + "radius = 50\n",
        "id y x\n" + CITIES,
        "links all",
        ["columns = { latitude = 2, longitude = 3 }", "columns = { x = 3, y = 2 }"],
    ),
    "metres for kilometres": (
        PLACES + "radius = 5000\n",
        "id lat lon\n" + CITIES,
        "links all",
        ["columns = { latitude = 2, longitude = 3 }"],
    ),
    "moving in degrees": (
        MOVES + "radius = 50\n",
        "".join(f"0 {line}\n" for line in CITIES.splitlines()),
        "If they are degrees",
        ["columns = { latitude = 3, longitude = 4 }"],
    ),
    "time last": (
        CONTACTS + "window = 10\n",
        "1 2 100\n2 3 110\n1 3 120\n",
        "more like times",
        ["columns = { source = 1, target = 2, time = 3 }", IN_ORDER],
    ),
    "ends second": (
        CONTACTS + "window = 10\n",
        rows(lambda at: f"{at}0 {at}5 a b"),
        "looks like ends",
        ["columns = { time = 1, end = 2, source = 3, target = 4 }", IN_ORDER],
    ),
    "ends": (CONTACTS + "window = 10\n", "10 a b 45\n20 b c 25\n", "left out", ["columns = { end = 4 }", IN_ORDER]),
    "durations": (CONTACTS + "window = 10\n", "10 a b 35\n20 b c 5\n", "left out", ["columns = { duration = 4 }"]),
    "states": (
        CONTACTS + "window = 10\n",
        "t,i,j,status\n0,a,b,1\n20,a,b,0\n",
        "left out",
        ["columns = { state = 4 }"],
    ),
    "empty windows": (
        CONTACTS + 'window = "20s"\n',
        "0 a b\n20000 b c\n40000 a c\n",
        "nearly all",
        ['time_unit = "ms"'],
    ),
    "empty rows": (
        SIGNAL + 'step = "1min"\n',
        "time,a,b\n0,1,2\n60000,1,2\n",
        "99.8% of the 1,001 rows",
        ['time_unit = "ms"', 'time_unit = "s"', 'missing = "hold"'],
    ),
    "a stray date": (
        SIGNAL + 'step = "1d"\n',
        "time,a,b\n1970-01-01,1,2\n2024-01-01,1,2\n",
        "(line 3)",
        ['missing = "hold"'],
    ),
    "empty cells": (SIGNAL, "time,a,b\n" + rows(lambda at: f"{at},,") + "24,1,2\n", "no reading", ['missing = "hold"']),
    "empty moves": (MOVES + 'radius = 1\nstep = "1s"\n', "0 a 0 0\n1000 a 0 0\n", "no position", ['time_unit = "ms"']),
    "day or year": (
        SIGNAL + 'step = "365d"\n',
        "time,a,b\n24/07/20 01:00 PM,1,2\n24/07/21 01:00 PM,1,2\n",
        "the day first",
        ['date_format = "%d/%m/%y %I:%M %p"'],
    ),
    "dates as numbers": (
        SIGNAL + "step = 86400\n",
        "time,a,b\n20250131,1,2\n20250201,1,2\n",
        "look like dates",
        ['date_format = "%Y%m%d"'],
    ),
    "short digits": (
        SIGNAL + 'step = "1min"\n',
        "time,a,b\n" + "".join(f"{t},1,2\n" for t in (105700, 105800, 105900, 110000, 110100)),
        "also fit",
        ['date_format = "%H%M%S"'],
    ),
    "serial days": (
        SIGNAL + 'step = "1h"\n',
        "date,a,b\n45717,1,2\n45717.25,1,2\n",
        "spreadsheet",
        ['time_unit = "d"'],
    ),
    "mixed by header": (
        SIGNAL,
        "time,node,unit,value\n0,a,K,290\n0,b,%,50\n",
        "one quantity",
        ['where = { unit = "K" }'],
    ),
    "mixed at one time": (
        SIGNAL,
        "time,node,what,value\n" + rows(lambda at: f"{at // 4},{'ab'[at % 2]},{'xy'[at // 2 % 2]},{at}"),
        "one quantity",
        ['where = { what = "x" }'],
    ),
    "mixed in turns": (
        SIGNAL,
        "time,node,what,value\n"
        + rows(lambda at: f"{at // 2},{'ab'[at % 2]},{'xy'[at // 2 % 2]},{at // 2 % 2}{at:03}"),
        "one quantity",
        ['where = { what = "x" }'],
    ),
    "a code": (SIGNAL, "time,a,b\n0,20.5,21\n1,-999.9,22\n", "for a reading", ["gaps = [-999.9]", "gaps = []"]),
    "thousands": (SIGNAL, "time;a;b\n0;1.200;1.350\n", "decimal mark", ['decimal = ","', 'decimal = "."']),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_names_the_keys_that_silence_it(write, doubt):
    scenario, text, sign, cures = DOUBTS[doubt]
    folder = write(text).parent
    (warning,) = (each for each in parse_scenario(scenario, base=folder).warnings if sign in each)
    assert warning.startswith(str(folder / "data.txt"))
    for keys in cures:
        assert (keys.split()[0] if keys.startswith("time_unit") else keys) in warning
        assert [each for each in parse_scenario(scenario + keys, base=folder).warnings if sign in each] == []


@pytest.mark.parametrize(
    ("text", "keys", "sign"),
    [
        ("id,node,value\n1,a,5\n2,b,6\n3,a,7\n", "", "only counts the rows"),
        ("No.,when,a,b\n1,2024-01-01 10:00,1,2\n2,2024-01-01 11:00,1,2\n", "step = 3600\n", "number of seconds"),
        ("No.,when,a,b\n1,2024-01-01 10:00,1,2\n2,2024-01-01 11:00,1,2\n", "step = 1\n", "number of rows"),
    ],
)
def test_a_row_number_is_the_time_only_if_the_user_says_so(readings, text, keys, sign):
    warning = readings(text, keys, nodes="ab")[1]
    assert sign in warning and "Set columns.time" in warning
    assert sign not in readings(text, keys + "columns = { time = 1 }", nodes="ab")[1]
