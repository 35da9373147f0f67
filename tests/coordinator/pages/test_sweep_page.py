"""A sweep's report in a browser."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx

from floodmark_coordinator import sweep_scenario

NAME = "<img src=x onerror=alert(1)>"


def test_the_plots_show_the_rows_and_names_stay_text(visit, tmp_path):
    scenario = {
        "rounds": 20,
        "signal": [{"readings": [[9, 0, 0, 0]]}],
        "track": [{"name": NAME, "quantity": "max", "protocol": "approximate", "alpha": 1}],
    }
    vary = {
        f"track.{NAME}.alpha": [0.5, 1],
        "topology.graph": {"<a href=x>": nx.path_graph(4), "star": nx.star_graph(3)},
    }
    with ThreadPoolExecutor(1) as pool:
        sweep_scenario(scenario, tmp_path, vary=vary, seeds=2, executor=pool)
    page = visit((tmp_path / "report.html").as_uri())
    page.wait_for_function("() => document.querySelectorAll('.js-plotly-plot').length === 6")
    steady = page.evaluate("() => document.querySelectorAll('.plot')[1].data.map(trace => trace.y)")
    assert (steady[0], steady[1], steady[4]) == ([1.5, 3], [1.5, 3], [0.5, 1])
    assert page.locator(".section h2").first.inner_text().startswith(NAME)
    assert page.locator(".xtick", has_text="<a href=x>").count() == 3
    assert page.locator("img, a").count() == 0
