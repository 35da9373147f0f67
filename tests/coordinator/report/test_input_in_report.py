"""What a run keeps about its input: the warnings, and whether its positions are on the Earth."""

import json
import re
from itertools import combinations

import numpy as np
import pytest

from floodmark_coordinator.report.projection import projection
from floodmark_deploy.commands import logs
from floodmark_deploy.summary import summarise
from floodmark_node.errors import InputError
from inprocess import simulated, sql, verdict
from tables import table


def page(folder):
    logs.report(folder, None)
    return (folder / "report.html").read_text(encoding="utf-8")


def test_warnings_stay_with_the_run_as_text(tmp_path):
    (file := tmp_path / "edges.txt").write_text("<b>old mill\tsouth\nsouth\t<B>old mill\n")
    simulated(table("rounds = 9\n[topology]", file=str(file)) + "header = false", tmp_path / "run")
    file.unlink()
    result = verdict(tmp_path / "run")
    (warning,) = result["warnings"]
    assert "are different nodes" in warning and warning in summarise(result)
    assert re.search(r'id="warnings">.*1 warning from.*&lt;b&gt;old mill', page(tmp_path / "run"), re.DOTALL)


def test_a_log_may_lack_them_but_not_garble_them(tmp_path):
    simulated(table("rounds = 9\n[topology]", generator="line", nodes=2), tmp_path)
    sql(tmp_path, "DELETE FROM meta WHERE key IN ('warnings', 'geographic')")
    assert verdict(tmp_path)["warnings"] == [] and 'id="warnings"' not in page(tmp_path)
    sql(tmp_path, "INSERT INTO meta VALUES ('warnings', '[7]')")
    with pytest.raises(InputError, match="its warnings are not text"):
        verdict(tmp_path)


# At 60° north, two degrees of longitude are as long as one of latitude. These lie across the date line.
CORNERS = {"a": (179, 59.5), "b": (-179, 59.5), "c": (179, 60.5), "d": (-179, 60.5)}
GML = "graph [ " + " ".join(f"node [ id {n} Longitude {x} Latitude {y} ]" for n, (x, y) in CORNERS.items()) + " ]"


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("positions", "id,lon,lat\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in CORNERS.items())),
        ("trajectories", "t,id,lon,lat\n" + "".join(f"0,{n},{x},{y}\n" for n, (x, y) in CORNERS.items())),
        ("file", GML),
    ],
    ids=["positions", "trajectories", "graph"],
)
def test_a_square_on_the_earth_is_drawn_square(tmp_path, key, text):
    (file := tmp_path / "places").write_text(text)
    keys = {key: str(file)} | ({} if key == "file" else {"radius": 120})
    simulated(table("rounds = 3\n[topology]", **keys), tmp_path / "run")
    view = json.loads(re.search(r'id="data">(.*?)</script>', page(tmp_path / "run"))[1])["network"]
    points = view["frames"][0]["points"] or view["places"]
    np.testing.assert_allclose(points, [(0, 0), (1, 0), (0, 1), (1, 1)], atol=0.03)


def test_stations_around_the_pole_keep_their_distances():
    ring = np.array([(longitude, -89.0) for longitude in (0, 90, 180, -90)])
    sides = sorted(np.hypot(*(a - b)) for a, b in combinations(projection(ring)(ring), 2))
    np.testing.assert_allclose(np.degrees(sides), [2**0.5] * 4 + [2] * 2)


def test_the_world_is_cut_where_it_is_emptiest():
    cities = np.array([(0, 51), (77, 29), (140, 36), (-158, 21), (-122, 38), (np.nan, np.nan)])
    x, y = projection(cities)(cities).T
    assert np.diff(x[:5]).tolist() == [77, 63, 62, 36] and y[0] == 51 and np.isnan(x[5])
