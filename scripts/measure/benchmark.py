"""Times bwcone against XSPEC's bwcycl and compmag, called in turn on one thread."""

import argparse
import tempfile
import time
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
from box import draw
from peers import bridge_model, compile_bridge, xspec_model
from threadpoolctl import threadpool_limits

from bwcone import HER_X1, PARAMETERS, ModelNotApplicableError, Parameters, photon_flux
from bwcone.hosts.sherpa import BWCone1D

NUSTAR = np.linspace(1.6, 165.44, 4097)
ROOT = Path(__file__).resolve().parents[2]
# Her X-1 as bwcycl takes it, with the blackbody off; and compmag's defaults
BWCYCL = np.array([10, 1.4, 1.14, 1.42, 3.26, 1.9, 4.74, 55, 6.6, 0, 1, 1])
COMPMAG = np.array([1, 5, 0.5, 0.5, 0.57, 0.25, 0.001, 1])
FREE = np.array([info.free for info in PARAMETERS])
random = np.random.default_rng(0)


def nudged(values, which):
    """Return new values, as a fitter would try."""
    return values * (1 + 0.01 * which * random.uniform(-1, 1, len(values)))


def new_column():
    return nudged(np.array(HER_X1.as_tuple()), FREE).tolist()


def new_bwcycl(blackbody=0):
    return nudged(BWCYCL, np.isin(np.arange(12), [2, 3, 4, 6, 7])) + blackbody * (
        np.arange(12) == 9
    )


def in_turn(calls, rounds):
    """Return each call's median milliseconds. A call is a function and a maker of its argument."""
    times = {name: [] for name in calls}
    for _ in range(rounds):
        for name, (function, argument) in calls.items():
            value = argument()
            began = time.perf_counter()
            function(value)
            times[name].append(time.perf_counter() - began)
    return {name: 1e3 * np.median(values) for name, values in times.items()}


def against_peers(edges, bridge, rounds):
    from sherpa.astro.xspec import XSbwcycl

    bwcycl, compmag = xspec_model("beckerwolff"), xspec_model("xscompmag")
    ours, theirs, low, high = BWCone1D(), XSbwcycl(), edges[:-1], edges[1:]
    peer = (lambda values: bwcycl(edges, values), new_bwcycl)
    direct = (lambda p: photon_flux(edges, p), lambda: Parameters.from_values(new_column()))
    in_sherpa = (lambda v: theirs.calc([*v, 1.0], low, high), new_bwcycl)
    print(f"\n{len(edges) - 1} bins{'bwcone':>30}{'peer':>10}{'ratio':>8}")
    for name, call, other, count in (
        ("direct / bwcycl", direct, peer, rounds),
        (
            "Sherpa / xsbwcycl",
            (lambda v: ours.calc([*v, 1.0], low, high), new_column),
            in_sherpa,
            rounds,
        ),
        ("bridge / bwcycl", (lambda v: bridge(edges, v), new_column), peer, rounds),
        ("direct / bwcycl with blackbody", direct, (peer[0], lambda: new_bwcycl(1)), 40),
        (
            "direct / compmag",
            direct,
            (lambda v: compmag(edges, v), lambda: nudged(COMPMAG, np.arange(8) < 5)),
            40,
        ),
        (
            "step in D or a line / bwcycl",
            (direct[0], lambda: HER_X1.replace(D=random.uniform(6, 7), d_c=random.uniform(17, 19))),
            peer,
            rounds,
        ),
    ):
        t = in_turn({"ours": call, "peer": other}, count)
        print(f"{name:<32}{t['ours']:7.3f} ms{t['peer']:7.2f} ms{t['ours'] / t['peer']:8.3f}")


def bridge_overhead(bridge, rounds):
    t = in_turn(
        {
            "bridge": (lambda values: bridge(NUSTAR, values), new_column),
            "direct": (
                lambda values: photon_flux(NUSTAR, Parameters.from_values(values)),
                new_column,
            ),
        },
        rounds,
    )
    print(f"The bridge adds {t['bridge'] - t['direct']:.3f} ms to a call on 4096 bins.")


def spread_of_times(sets):
    times = []
    for number in range(sets):
        p, runs = draw(number), []
        with suppress(ModelNotApplicableError):
            # The faster of two, so that a hiccup of the machine does not pass for a slow set.
            for scale in (1, 1 + 1e-12):
                changed = p.replace(B=p.B * scale if p.B < 1 else p.B / scale)
                began = time.perf_counter()
                photon_flux(NUSTAR, changed)
                runs.append(time.perf_counter() - began)
            times.append(min(runs))
    median = np.median(times)
    shares = ", ".join(f"{q}%: {np.percentile(times, q) / median:.1f}" for q in (90, 95, 99, 100))
    print(
        f"\n{len(times)} sets across the limits: median {1e3 * median:.2f} ms. In medians, {shares}"
    )


def scaling():
    print(f"\n{'bins':>8}{'ns a bin':>10}{'bytes a bin':>13}")
    for bins in (10**4, 10**5, 10**6):
        edges = np.geomspace(1, 200, bins + 1)
        t = in_turn(
            {
                "": (
                    lambda p, e=edges: photon_flux(e, p),
                    lambda: Parameters.from_values(new_column()),
                )
            },
            15,
        )
        tracemalloc.start()
        photon_flux(edges, HER_X1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{bins:8d}{1e6 * t[''] / bins:10.1f}{peak / bins:13.1f}")


def threads():
    """With BLAS free to use every core, CPU time exceeds wall time if it does."""
    time.sleep(0.5)
    own, everyone = time.thread_time(), time.process_time()
    for number in range(2000):
        with suppress(ModelNotApplicableError):
            photon_flux(NUSTAR, draw(number))
    own, everyone = time.thread_time() - own, time.process_time() - everyone
    print(f"\nWith no thread limit, other threads used {everyone / own - 1:.1%} of our CPU time.")


def statistic(folder):
    from plain_sherpa import plain_fit

    from bwcone.fitting import Fit, load_recipe

    session = Fit(load_recipe(ROOT / "examples/vela-x-1.toml", folder))
    start = session.space.coordinates(session.space.start)
    plain, set_values = plain_fit(session)

    def moved():
        return np.clip(start - 1e-3 * random.random(len(start)), session.space.low, None)

    calls = {
        "ours": (session.objective.cost, moved),
        "plain": (lambda _: plain.calc_stat(), lambda: set_values(session.space.values(moved()))),
    }
    t = in_turn(calls, 100)
    set_values(session.space.values(start))
    gap = session.objective.cost(start) / plain.calc_stat() - 1
    print(
        f"\nOne Vela X-1 statistic: {t['ours']:.2f} ms, against Sherpa's {t['plain']:.2f} ms "
        f"(ratio {t['ours'] / t['plain']:.3f}); they differ by {gap:.1e}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1500)
    parser.add_argument("--vela", type=Path, help="the folder of the Vela X-1 data")
    a = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        xspec_model("beckerwolff")
        bridge = bridge_model(compile_bridge(folder))
        began = time.perf_counter()
        bridge(NUSTAR, new_column())
        print(f"The bridge's first call takes {time.perf_counter() - began:.2f} s.")
        bridge_overhead(bridge, a.rounds)
        for edges in (NUSTAR, np.geomspace(1.6, 165.44, 301)):
            against_peers(edges, bridge, a.rounds)
        spread_of_times(4 * a.rounds)
        scaling()
        if a.vela:
            statistic(a.vela)
    threads()


if __name__ == "__main__":
    main()
