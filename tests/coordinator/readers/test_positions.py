import pytest

from floodmark_node.errors import InputError


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("a 0.1 0\nb 0.4 0\nc 0.4 0.25\n", ""),
        ("a 0,1 0\nb 0,4 0\nc 0,4 0,25\n", ""),
        ("c,0.4,0.25,roof\nb,0.4,0,hall\na,0.1,0,hall\n", ""),
        ("Site survey\nY (m);Room;X (m);ID\n0;1;0,1;a\n0;1;0,4;b\n0,25;2;0,4;c\nTotal;;;\n", ""),
        ("name,lat,lon,x_km,y_km\na,1,1,0.1,0\nb,2,2,0.4,0\nc,3,3,0.4,0.25\n", ""),
        ("# y x id\n0 0.1 a\n0 0.4 b\n0.25 0.4 c\n", ""),
        ("Ort,Ost,Nord\n,m,m\na,0.1,0\nb,0.4,0\nc,0.4,0.25\n", ""),
        ("0.1 0 a\n0.4 0 b\n0.4 0.25 c\n", "columns = { id = 3 }"),
    ],
)
def test_nodes_at_most_a_radius_apart_are_linked(topology, links, text, keys):
    scenario = topology(text, f"radius = 0.3\n{keys}", key="positions")
    assert links(scenario) == {0: {"a-b", "b-c"}}
    assert scenario.positions["c"] == (0.4, 0.25)


@pytest.mark.parametrize(("radius", "edges"), [(340, set()), (345, {"London-Paris"})])
def test_latitudes_and_longitudes_are_kilometres_apart(topology, links, radius, edges):
    text = "city,Latitude,Longitude\nParis,48.8566,2.3522\nLondon,51.5074,-0.1278\n"
    scenario = topology(text, f"radius = {radius}", key="positions")
    assert links(scenario) == {0: edges}
    assert "kilometres" in scenario.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 0 0\nb 1 1\na 2 2\n", 'line 3: node "a" already has a position'),
        ("a NA 0\nb 1 1\nc 2 2\n", "line 1: .* a number is needed"),
        ("a,0,0\nb,1,5,1\nc,2,2\n", "line 2: there are 4 cells for 3 columns"),
        ("0 0\n1 1\n", "needs id, x, y"),
        ("0.5 0.5 1\n1.5 1.5 2\n", "columns.id"),
        ("id,lat,lon\na,120,5\n", "line 2: .*out of range"),
        ("".join(f"{i} 0 {i / 1e4}\n" for i in range(7000)), "limit is 20,000,000"),
    ],
    ids=lambda value: value[:24],
)
def test_doubtful_positions_are_refused(topology, text, message):
    with pytest.raises(InputError, match=message):
        topology(text, "radius = 1", key="positions")


@pytest.mark.parametrize(
    "head",
    [
        "stop_id,stop_lat,stop_lon",
        "id,decimalLatitude,decimalLongitude",
        "id,location-lat,location-long",
        "# Columns: id lat lon\n# made in 2024, by a script",
        "#id,LAT,LON\n#text,deg,deg",
    ],
)
def test_other_headers_for_latitude_and_longitude(topology, links, head):
    scenario = topology(f"{head}\na,48.0,11.0\nb,48.01,11.0\nc,48.5,11.0\n", "radius = 2", key="positions")
    assert (links(scenario), scenario.geographic, scenario.positions["c"]) == ({0: {"a-b"}}, True, (11, 48.5))
