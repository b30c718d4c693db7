"""bwcone simulate: write a simulated observation as OGIP files."""

from argparse import ArgumentParser, Namespace

from bwcone.cli import options

_PHASE_BINS = 8


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_output(parser, "DIR")
    add = parser.add_argument
    add("--exposure", type=float, default=2e4, metavar="S", help="seconds (default: 20000)")
    add("--nh", type=float, help="TBabs column in 1e22/cm2 (default: a fit's own, or none)")
    add("--response", metavar="FILE", help="an RMF or RSP (default: a made-up NuSTAR-like one)")
    add("--arf", metavar="FILE", help="the ARF that goes with an RMF")
    add("--seed", type=int, default=0, help="of the Poisson noise (default: 0)")
    add(
        "--phase-bins", type=int, metavar="N",
        help="write N spectra by pulse phase, with light bending, and their recipe "
        f"(default: {_PHASE_BINS} if a view is given, as by incl=80, else one spectrum without)",
    )  # fmt: skip


def run(arguments: Namespace) -> None:
    from bwcone.ogip.profiles import FILE
    from bwcone.ogip.simulate import simulate, simulate_phases
    from bwcone.pulse import View

    a = arguments
    column, view, fit, names = options.chosen_model(a)
    how = {"exposure": a.exposure, "nH": a.nh or 0.0, "response": a.response, "arf": a.arf}
    how |= {"seed": a.seed, "overwrite": a.overwrite}
    if fit and names:
        from bwcone.fitting.companions import companions_of

        replaced = [] if a.nh is None else ["tbabs"]
        how["beside"] = beside = companions_of(fit, a.epoch, replaced)
        partial = [name for name in names if name not in (*beside.components, *replaced)]
        options.say_left_out(partial, "not all of its spectra had that")
        if beside.components:
            print(f"With the fit's other components: {', '.join(beside.components)}")
    if view or a.phase_bins is not None:
        count = _PHASE_BINS if a.phase_bins is None else a.phase_bins
        recipe = simulate_phases(column, View(**view), a.out, phase_bins=count, **how)
        wrote = f"{recipe}, its spectr{'a' if count > 1 else 'um'} and {FILE}"
    else:
        wrote = str(simulate(column, a.out, **how))
    print(f"Wrote {wrote}, simulated through {a.response or 'a made-up NuSTAR-like response'}")
