"""Which rows and cells of a table are readings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from floodmark_coordinator.scenario import parse_scenario
from floodmark_node.errors import InputError

# How a number is written, what stands for none, and the keys that this needs.
CELLS = [
    ("{:.2f}".format, "unavailable", ""),
    ("{:.2f} °C".format, "MM", ""),
    ("{:,.2f} m/s".format, "", ""),
    ("{:.2f}%".format, "undefined", ""),
    ("${:,.2f}".format, "NaN", ""),
    (lambda x: f"{x:_.2f} µg/m3".replace(".", ",").replace("_", "."), "mq", ""),
    ("{:.2f}".format, "-9999.0", "gaps = [-9999]"),
    ("{:.6e}".format, "Err", 'gaps = ["err", 1e30]'),
]
FOOTERS = ["", "EOF\n", "(12 rows)\n", "Source: the lab\nAll times are UTC\n", "Max;1;2;3\n"]


@settings(max_examples=60)
@given(
    st.sampled_from(CELLS), st.sampled_from(FOOTERS), st.sampled_from(["wide", "named", "where"]), st.integers(0, 999)
)
def test_random_tables_are_read_back(tmp_path_factory, cells, footer, layout, seed):
    (spell, gap, keys), random, folder = cells, np.random.default_rng(seed), tmp_path_factory.getbasetemp()
    truth = random.uniform(-3000, 3000, (6, 3)).round(2)
    truth[random.integers(6, size=3), random.integers(3, size=3)] = np.nan
    written = [[gap if np.isnan(x) else spell(x) for x in row] for row in truth.tolist()]
    if layout == "wide":
        text = "time;a;b;c\n" + "".join(f"{t};{';'.join(row)}\n" for t, row in enumerate(written))
    else:
        rows = [
            f"{t};{node};heat;{cell}\n" for t, row in enumerate(written) for node, cell in zip("abc", row, strict=True)
        ]
        rows += [f"{t}.5;{node};door;open\n" for t in range(6) for node in "abc"]
        text = "time;node;variable;value\n" + "".join(random.permutation(rows))
        keys += '\nname = "heat"' if layout == "named" else '\nwhere = { variable = "heat" }'
    (folder / "cells.csv").write_text(text + footer, encoding="utf-8")
    signal = f'[[signal]]\nfile = "cells.csv"\nmissing = "skip"\n{keys}'
    scenario = parse_scenario(f'[topology]\nedges = [["a", "b"], ["b", "c"]]\n{signal}', base=folder)
    found = [row for row, _ in zip(scenario.signals[0].rows(), range(scenario.rounds), strict=False)]
    np.testing.assert_array_equal(found, truth)
    assert [warning for warning in scenario.warnings if "not data" not in warning] == []


MIXED = "time,node,kind,depth,value\n0,a,heat,1.0,1\n0,a,heat,2,2\n0,a,damp,1,3\n1,a,Damp,1,4\n"


@pytest.mark.parametrize(
    ("text", "keys", "rows"),
    [
        (MIXED, 'where = { kind = "heat", depth = 1 }', [[1]]),
        (MIXED, 'where = { Kind = ["damp", "Damp"] }', [[3], [4]]),
        ("0,a,heat,1\n0,a,damp,2\n", 'where = { 3 = "DAMP" }\ncolumns = { time = 1, node = 2, value = 4 }', [[2]]),
        ("time,what,a\n0,heat,1\n0,damp,2\n1,damp,3\n", 'where = { what = "damp" }', [[2], [3]]),
        ("time,variable,a\n0,heat,1\n0,damp,2\n", 'name = "damp"', [[2]]),
        ("time,kind,room,value\n0,heat,a,1\n0,damp,a,2\n", 'where = { kind = "damp" }', [[2]]),
        ("time,node,metric,value\n0,a,heat,1\n1,a,heat,2\n", "", [[1], [2]]),
        ("time,node,level,value\n0,a,ok,1\n1,a,ok,2\n2,a,alarm,90\n3,a,alarm,91\n", "", [[1], [2], [90], [91]]),
        ("entity_id,state,last_changed\na,1,2024-01-02\na,2,2024-01-01\n", "", [[2], [1]]),
        ("time;node;level\n0;a;1.234.567\n", "", [[1234567]]),
        ("id,room,value\na,hall,7\n", "", [[7]]),
        ("time;a\n0;1,200\n1;1,234,567\n", "", [[1200], [1234567]]),
        ("time;a\n0,5;1,200\n1,5;1,300\n", "", [[1.2], [1.3]]),
        ("time,a\n0,0\n1,5 kW\n", "", [[0], [5]]),
        ("time,a\n0,95\n1,99.9\n2,999\n3,400\n", "", [[95], [99.9], [999], [400]]),
    ],
)
def test_the_rows_and_cells_that_are_meant_are_read_in_silence(readings, text, keys, rows):
    assert readings(text, keys, nodes="a") == (rows, "")


def test_another_spelling_of_the_quantity_is_pointed_out(readings):
    rows, warning = readings(MIXED, 'where = { kind = "damp" }', nodes="a")
    assert rows == [[3]] and 'left out the rows with "Damp"' in warning


def test_a_unit_that_starts_with_a_digit_is_no_reading(readings):
    assert readings("time,a\ns,1/s\n0,5\n", nodes="a")[0] == [[5]]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("t,a\n0,1\n1,ERR\n", "", r'line 3: .*set gaps = \["ERR"\]'),
        ("t,a\n0,1\n1,<0.5\n", "", r'line 3: .*set gaps = \["<0.5"\]'),
        ("t,a\n0,1\n1,inf\n", "", r'line 3: .*set gaps = \["inf"\]'),
        ("t,a\n0,1\nsoon,2\n2,3\n", "", "line 3: .*date_format or columns.time"),
        ("t,a\n0,900 W\n1,1.2 kW\n", "", 'line 3: .*"1.2 kW", but an earlier reading is "900 W"'),
        ("t,a\n0,900\n1,1.2 K\n", "", "line 3: .*units are not converted"),
        ("t,a,b\n0,20 °C,68 °F\n", "", "line 2: .*units are not converted"),
        ("t,a\n0,1.2k\n1,1.3k\n", "", "line 2: .*not a number"),
        (MIXED, 'where = { kind = "wind" }', 'no row has that. Use one of "heat", "damp", "Damp"'),
        (MIXED, 'where = { kind = "damp", depth = 2 }', "no row that the rest of where keeps has that"),
        (MIXED, 'where = { sort = "heat" }', 'where has "sort", but no column has that name'),
        (MIXED, "where = { kind = [] }", "where: kind is"),
        (MIXED, 'where = "heat"', "where is the text"),
        (MIXED, "gaps = [[1]]", "gaps is"),
        ('{"t": 0, "a": 1}\n{"t": 1, "a": 2}\n', "", "in JSON are not read"),
        ("time=0 a=1\ntime=1 a=2\n", "", "key=value pairs are not read"),
        ("#YY MM a\n#yr mo m/s\n2024 01 5.5\n2024 02 6.5\n", "", "If line 1 is the header, set header = 1"),
        ("#YY DD a\n2024 01 5.5\n2024 02 6.5\n", "header = 1", "spread over"),
        ("<html><body>Sign in, 2024</body></html>", "", "in XML or HTML are not read"),
        ("air,node=a heat=20.5 1740787200\n", "", "line protocol are not read"),
        ('# TYPE heat gauge\nheat{node="a"} 20.5\n', "", "Prometheus's text format are not read"),
    ],
)
def test_an_error_names_the_key_that_helps_or_says_that_none_can(readings, text, keys, message):
    with pytest.raises(InputError, match=message):
        readings(text, keys)


def test_a_line_of_json_may_stand_above_a_table(readings):
    assert readings('{"logger": 7}\ntime,a\n0,1\n', nodes="a")[0] == [[1]]
