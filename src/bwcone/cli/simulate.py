"""bwcone simulate: write a simulated observation as OGIP files."""

from argparse import ArgumentParser, Namespace

from bwcone.cli import options


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_output(parser, "DIR")
    add = parser.add_argument
    add("--exposure", type=float, default=2e4, metavar="S", help="seconds (default: 20000)")
    add("--nh", type=float, default=0.0, help="TBabs column in 1e22/cm2 (default: none)")
    add("--response", metavar="FILE", help="an RMF or RSP (default: a made-up NuSTAR-like one)")
    add("--arf", metavar="FILE", help="the ARF that goes with an RMF")
    add("--seed", type=int, default=0, help="of the Poisson noise (default: 0)")


def run(arguments: Namespace) -> None:
    from bwcone.ogip.simulate import simulate

    a = arguments
    path = simulate(
        options.chosen_parameters(a),
        a.out,
        exposure=a.exposure,
        nH=a.nh,
        response=a.response,
        arf=a.arf,
        seed=a.seed,
        overwrite=a.overwrite,
    )
    print(f"Wrote {path}, simulated through {a.response or 'a made-up NuSTAR-like response'}")
