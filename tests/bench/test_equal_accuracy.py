"""The search for a peer's best method and fewest iterations, on a clock that the test drives."""

from types import SimpleNamespace

import numpy as np
import pytest

import tvtool
from tvtool._bench import data, prox_tv, skimage_tv, timing
from tvtool._bench.race import Race, match_row, objective
from tvtool._bench.results import Column
from tvtool.cli.work.bench_tables import cell

LAM = 0.1


class Peers:
    """Methods that approach the optimum as 1 / count, each at its own pace and price."""

    def __init__(self):
        self.now, self.calls, self._optima = 0.0, [], {}

    def method(self, name, price, pace=1.0, stops_at=10**9):
        def run(y, lam, count):
            self.calls.append((name, y.size, count))
            count = min(count, stops_at)
            self.now += price * count * y.size
            if y.size not in self._optima:
                self._optima[y.size] = tvtool.solve(y, lam, tol=1e-9).x
            x = self._optima[y.size]
            return x + (y - x) / (1 + pace * count)

        return run


@pytest.fixture
def peers(monkeypatch):
    peers = Peers()
    monkeypatch.setattr(timing, "time", SimpleNamespace(perf_counter=lambda: peers.now))
    return peers


@pytest.fixture
def y():
    return data.sample("blocks", (20, 24), 0.2).astype(float)


@pytest.mark.parametrize("tv", ["anisotropic", "isotropic"])
def test_the_objective_is_the_one_that_tvtool_certifies(y, tv):
    found = tvtool.solve(y, LAM, tv=tv)
    assert objective(found.x, y, LAM, tv) == pytest.approx(found.objective, rel=1e-9)


@pytest.mark.parametrize("needed", [1, 2, 7, 8, 9, 37, 99])
def test_a_peer_gets_exactly_the_iterations_that_it_needs(peers, y, needed):
    method = peers.method("only", 1e-6)
    target = objective(method(y, LAM, needed), y, LAM)
    match = Race({"only": method}, y, LAM).first_to(target, patience=10)
    assert (match.iterations, match.reached) == (needed, True)
    assert match.seconds == pytest.approx(1e-6 * needed * y.size)
    assert len(peers.calls) <= 12


@pytest.mark.parametrize("shape", [(20, 24), (230, 230)], ids=["directly", "after a crop"])
def test_the_best_method_is_the_soonest_not_the_one_with_fewest_iterations(peers, shape):
    y = data.sample("blocks", shape, 0.2).astype(float)
    methods = {
        "hopeless": peers.method("hopeless", 1e-7, pace=0.01),
        "few": peers.method("few", 6e-7, pace=4),
        "stalls": peers.method("stalls", 1e-9, stops_at=5),
        "soonest": peers.method("soonest", 1e-7),
    }
    target = objective(methods["soonest"](y, LAM, 40), y, LAM)
    match = Race(methods, y, LAM).first_to(target, patience=1e-3 * y.size)
    assert (match.method, match.iterations) == ("soonest", 40)
    in_full = {name for name, size, _ in peers.calls if size == y.size}
    assert ("hopeless" in in_full) == (shape == (20, 24))


def test_a_peer_that_never_arrives_is_shown_as_a_lower_bound(peers, y):
    target = tvtool.solve(y, LAM).objective
    match = Race({"slow": peers.method("slow", 1e-5, pace=1e-3)}, y, LAM).first_to(target, 1)
    assert not match.reached and match.objective > target and 1 <= match.seconds < 1.5
    row = match_row(match, match.seconds / 20, target)
    assert cell(row, Column("ratio", "", "ratio")) == ">20.0x"


def test_a_peer_is_never_charged_for_more_iterations_than_it_needs(peers, y):
    """Not even when patience runs out between a run that fell short and one that overshot."""
    method = peers.method("only", 1 / y.size)
    for needed in range(2, 30):
        target = objective(method(y, LAM, needed), y, LAM)
        match = Race({"only": method}, y, LAM).first_to(target, patience=needed / 1.5)
        assert match.iterations <= needed and match.reached == (match.objective <= target)


def test_prox_tv_would_not_arrive_with_an_iteration_less():
    peer = pytest.importorskip("prox_tv")
    y = data.sample("camera", (40, 50), 0.1)
    row = prox_tv.on_picture(peer, y, LAM, patience=60)

    def reached(count):
        x = peer.tv1_2d(y.astype(float), LAM, max_iters=count, method=row["peer_method"])
        return objective(x, y, LAM) <= tvtool.solve(y, LAM).objective * (1 + 1e-12)

    count = row["peer_iterations"]
    assert row["gap"] <= 1e-4
    assert reached(count) and not reached(count - max(count // 50, 1))


def test_an_inexact_1d_method_cannot_win(y):
    def tv1_1d(signal, lam, method):
        return tvtool.solve(signal, lam).x if method == "dp" else signal

    row = prox_tv.on_signals(SimpleNamespace(tv1_1d=tv1_1d), y, LAM, runs=1)
    assert row["peer_setting"] == "dp"


@pytest.mark.parametrize("tv", ["anisotropic", "isotropic"])
def test_scikit_image_is_given_the_same_problem(y, tv):
    optimum = tvtool.solve(y, LAM, tv=tv, tol=1e-7).objective
    for method in getattr(skimage_tv, f"{tv}_methods")().values():
        assert objective(method(y, LAM, 400), y, LAM, tv) == pytest.approx(optimum, rel=2e-3)


def test_a_slow_solve_is_abandoned_and_a_quick_one_is_not():
    def call():
        return tvtool.solve(np.eye(8), LAM)

    assert timing.within(-1, call) is None
    assert timing.within(3600, call).value.converged
