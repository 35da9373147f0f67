"""Which estimates are exact, and the intervals of the others."""

import pytest
from scipy.special import btdtrib, gammaincinv

from floodmark_node.protocols.shared import intervals
from floodmark_node.tracks.estimator import Estimator
from floodmark_node.tracks.precision import CensusView, can_count
from floodmark_node.tracks.standalone import standalone_layout

TAILS = (0.025, 0.975)


def at_rest(tables, nodes):
    """One node's view, outputs and precisions on a complete graph, where every reading is 7."""
    layout = standalone_layout(tables, ())
    estimators = [Estimator(layout, seed) for seed in range(nodes)]
    states = [each.start([7.0]) for each in estimators]
    for round in range(14):
        states = [each.step(own, states, [7.0], [7.0], round) for each, own in zip(estimators, states, strict=True)]
    view, outputs = CensusView(layout), estimators[0].read(states[0])
    view.update(states[0])
    return view, outputs, view.precisions(outputs)


@pytest.mark.parametrize("nodes", [7, 8, 12])
def test_what_rests_on_a_census_is_exact_below_samples_and_a_maximum_always(nodes):
    others = [{"quantity": quantity, "protocol": "exact"} for quantity in ("sum", "mean", "median", "diameter", "max")]
    _, outputs, found = at_rest([{"quantity": "size", "samples": 8}, *others], nodes)
    assert [each.exact for each in found.values()] == [nodes < 8] * 5 + [True]
    for name, estimate in zip(("size", "sum", "mean"), outputs, strict=False):
        _, low, high, _ = found[name]
        assert (low, high) == (None, None) if nodes < 8 else low <= max(estimate, 8 * (name == "size")) <= high


def test_decaying_protocols_and_sizes_from_draws_are_never_exact():
    view, outputs, found = at_rest(
        [
            {"name": "size", "quantity": "size", "estimator": "unbiased", "samples": 64, "max_diameter": 2},
            {"name": "decaying", "quantity": "max", "protocol": "approximate", "alpha": 0.1},
            {"name": "tuning", "quantity": "min", "protocol": "self-tuning"},
        ],
        nodes=5,
    )
    assert found["decaying"] == found["tuning"] == (False, None, None, None)
    assert found["size"][:3] == pytest.approx((False, *(gammaincinv(64, tail) * outputs[0] / 63 for tail in TAILS)))
    assert view.count(outputs) == outputs[0]


def test_a_census_that_no_track_shows_still_gives_a_count():
    view, outputs, _ = at_rest([{"quantity": "max"}], nodes=3)
    assert view.count(outputs) == 3
    assert not can_count(standalone_layout([{"quantity": "max", "max_diameter": 3}], ()))


@pytest.mark.parametrize("samples", [2, 3, 16, 256, 4096])
@pytest.mark.parametrize("times", [1.001, 2, 4000])
def test_the_intervals_are_those_that_scipy_gives(samples, times):
    estimate = samples * times
    expected = [max(samples - 1 + btdtrib(samples, tail, (samples - 1) / estimate), samples) for tail in TAILS]
    assert intervals.of_count(estimate, samples) == pytest.approx(expected, rel=1e-6)
    assert intervals.gamma_quantiles(samples) == pytest.approx([gammaincinv(samples, t) for t in TAILS], rel=1e-6)
