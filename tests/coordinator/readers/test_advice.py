"""Files that are in doubt. Each test does what the message says, and gets the right result."""

import io
import re
import tarfile
from itertools import pairwise

import pytest

from floodmark_coordinator.inspection import describe
from floodmark_node.errors import InputError

STAMP = "2025-04-07 09:0{}:00"


def keys_in(message):
    """The keys of a message's first piece of advice, as lines of a scenario."""
    advice = re.search(r"set (\w+ = .*?)\.(?: |$)", str(message))[1]
    return advice.replace(" and ", "\n")


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def vans(head, more=""):
    rows = (f"{500 + 3 * t + v},van{v},{STAMP.format(t)},{10 * v + t},0{more}\n" for t in range(3) for v in range(3))
    return f"{head}\n{''.join(rows)}"


def test_the_vehicle_is_the_node_where_id_only_numbers_the_rows(topology, write):
    text = vans("id,vehicle_id,timestamp,x,y")
    scenario = topology(text, "radius = 12", key="trajectories")
    assert (scenario.names, scenario.warnings) == (("van0", "van1", "van2"), ())
    assert "3 rows for 3 nodes, no gaps" in describe(write(text))


def test_a_column_in_which_no_name_comes_twice_is_doubted(topology):
    text, keys = vans("id,mmsi,timestamp,x,y"), 'radius = 12\nmissing = "hold"\n'
    [warning] = topology(text, keys, key="trajectories").warnings
    assert 'none comes twice, so none moves. If another column names them, such as column "mmsi"' in warning
    scenario = topology(text, keys + keys_in(warning), key="trajectories")
    assert (len(scenario.names), scenario.warnings) == (3, ())
    assert topology(text, keys + "columns = { id = 1 }", key="trajectories").warnings == ()


def test_nodes_that_are_all_placed_at_one_time_are_not_doubted(topology):
    assert topology("t,id,x,y\n0,a,0,0\n0,b,1,0\n", "radius = 2", key="trajectories").warnings == ()


def test_inspect_knows_trajectories_by_any_column_of_times_and_beside_origins(write):
    def without_row_ids(text):
        return re.sub(r"^\w+,", "", text, flags=re.MULTILINE)

    for text in (vans("no,id,fix_timestamp,x,y"), vans("no,tram_id,time,x,y,origin,destination", ",Mill,Quay")):
        assert "3 rows for 3 nodes, no gaps" in describe(write(without_row_ids(text).replace("tram_id", "vehicle_id")))


@pytest.mark.parametrize("rows", ["end\na,b,0,-1", "end\na,b,0,inf", "end\na,b,0,", "duration\na,b,0,-1"])
def test_a_contact_that_never_ends_leaves_the_ends_of_the_others(topology, links, rows):
    last = 55 if rows.startswith("end") else 15
    scenario = topology(f"src,dst,start,{rows}\nb,c,0,25\nb,c,40,{last}\n", "window = 10", key="contacts")
    assert links(scenario) == {0: {"a-b", "b-c"}, 3: {"a-b"}, 4: {"a-b", "b-c"}}
    assert (scenario.rounds, scenario.warnings) == (6, ())


def test_minus_one_is_a_time_where_others_are_negative(topology, links):
    scenario = topology("src,dst,start,end\na,b,-11,-1\nb,c,-1,15\n", "window = 10", key="contacts")
    assert links(scenario) == {0: {"a-b"}, 1: {"b-c"}}


def test_one_contact_that_ends_too_early_spoils_only_itself(topology, links):
    scenario = topology("src,dst,start,end\na,b,10,0\nb,c,0,25\nb,c,40,55\n", "window = 10", key="contacts")
    assert links(scenario) == {0: {"b-c"}, 1: {"a-b", "b-c"}, 2: {"b-c"}, 3: set(), 4: {"b-c"}}
    assert ["line 2" in warning and "write -1 for never" in warning for warning in scenario.warnings] == [True]


@pytest.mark.parametrize(
    ("unit", "seconds", "first", "decimals", "step"),
    [
        ("d", 86_400, 45_700.875, 6, 3600),
        ("d", 86_400, 45_700.3, 5, 60),
        ("d", 86_400, 45_700, 4, 3600),
        ("h", 3600, 0, 3, 1200),
    ],
)
def test_rounded_days_and_hours_lose_no_row(readings, topology, unit, seconds, first, decimals, step):
    times = [f"{first + row * step / seconds:.{decimals}f}" for row in range(1, 30)]
    text = "time,a\n" + "".join(f"{time},{row}\n" for row, time in enumerate(times))
    rows, warnings = readings(text, f'step = "{step}s"\ntime_unit = "{unit}"\nmissing = "skip"', nodes=["a"])
    assert (rows, warnings) == ([[row] for row in range(29)], "")
    trace = "start,end,source,target\n" + "".join(f"{a},{b},x,{n}\n" for n, (a, b) in enumerate(pairwise(times)))
    scenario = topology(trace, f'window = "{step}s"\ntime_unit = "{unit}"', key="contacts")
    assert [len(epoch.edges) for epoch in scenario.epochs()] == [1] * 28


def test_a_coarse_decimal_is_taken_as_it_stands(readings):
    rows, _ = readings("time,a\n0.0,1\n0.3,2\n0.4,3\n", 'step = "20min"\ntime_unit = "h"', nodes=["a"])
    assert rows == [[2], [3]]


@pytest.mark.parametrize(
    ("name", "doubted"), [("barn.", True), ("barn:", True), ("7.", True), ("barn'", False), ("St.", False)]
)
def test_a_name_with_a_stray_mark_is_pointed_out(topology, name, doubted):
    warnings = topology(f"source,target\n7,barn\n{name},well\n").warnings
    assert ["are different nodes" in warning for warning in warnings] == [True] * doubted


@pytest.mark.parametrize(("gap", "keys"), [("\t", ""), ("   ", 'separator = "space"\n')])
def test_a_road_network_below_its_metadata(topology, links, gap, keys):
    text = "<NUMBER OF NODES> 4\n<NUMBER OF LINKS> 4\n<END OF METADATA>\n\n~\tinit_node\tterm_node\tcapacity\t;\n"
    text = (text + "".join(f"\t{a}\t{a % 4 + 1}\t900.5\t;\n" for a in range(1, 5))).replace("\t", gap)
    assert not keys or refusal(topology, text).endswith("or set separator.")
    said = refusal(topology, text, keys)
    scenario = topology(text, keys + keys_in(said))
    assert (links(scenario), scenario.warnings) == ({0: {"1-2", "2-3", "3-4", "1-4"}}, ())
    assert keys_in(topology(text, keys + 'format = "edges"').warnings[0]) == keys_in(said)


def test_a_movement_file_below_its_extents(topology, write):
    text = "0.0 2.0 0.0 50.0 0.0 50.0\n" + "".join(f"{t}.0 {n} {10 * n + t}.5 7\n" for t in range(3) for n in range(3))
    for said in (refusal(topology, text, "radius = 12", key="trajectories"), refusal(describe, write(text))):
        assert "line 1: " in said and said.endswith("put # before it.")
    scenario = topology("#" + text, "radius = 12", key="trajectories")
    assert (scenario.rounds, len(next(scenario.epochs()).edges), scenario.warnings) == (3, 2, ())


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_an_archive_of_a_file_for_each_station(readings, mode):
    files = [
        "station,date,value,\na,20250101,1,\na,20250102,2,\nEOF\n",
        "station,date,value\nb,20250101,3\nb,20250102,4\n",
    ]
    with tarfile.open(fileobj=(archive := io.BytesIO()), mode=mode) as tar:
        for number, text in enumerate(files):
            info = tarfile.TarInfo(f"{number}.csv")
            info.size = len(text)
            tar.addfile(info, io.BytesIO(text.encode()))
    assert "a tar archive. Unpack it" in refusal(readings, archive.getvalue())
    for joined in ("".join(files), "".join(files[::-1]).removesuffix("EOF\n")):
        assert readings(joined, nodes="ab") == ([[1, 3], [2, 4]], "")


def test_degrees_and_minutes(topology):
    text = "id,latitude,longitude\na,47.175,2°05'12W\nb,47.2,-2.1133\n"
    [(given, decimal)] = re.findall(
        r"decimal degrees.*: (\S+) is (\S+)\.$", refusal(topology, text, "radius = 4", key="positions")
    )
    assert len(next(topology(text.replace(given, decimal), "radius = 4", key="positions").epochs()).edges) == 1
