"""Fits the two examples with tables in Sherpa, XSPEC and ISIS, and compares with the exact model.

Give the folder of the general table, and those of the examples' fits. A fit's folder may hold the
`table.fits` that `bwcone table` made of it. Each host fits with its own optimiser, and the table
starts from the scripts' shape. XSPEC needs BWCONE_HEADAS, and ISIS needs BWCONE_ISIS.
"""

import argparse
import json
import logging
import os
import re
import runpy
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

from bwcone.components import tbabs

#: Each example's other components, in XSPEC's order. A parameter is its start, or (start, min,
#: max), or a list if it is frozen. Components before `TABLE` multiply those after it.
MODELS = {
    "vela": {
        "TBabs": {"nH": 1},
        "TBpcf": {"nH": 30, "pcf": 0.8, "Redshift": [0]},
        "gabs.1": {"LineE": (25, 20, 30), "Sigma": (4, 1, 10), "Strength": 1},
        "gabs.2": {"LineE": (54, 45, 65), "Sigma": (8, 2, 15), "Strength": 15},
        "TABLE": {},
        "gaussian": {"LineE": (6.4, 6, 7), "Sigma": (0.1, 0, 0.5), "norm": 1e-3},
        "bbody": {"kT": (1.2, 0.3, 3), "norm": 5e-3},
    },
    "xte": {
        "TBabs": {"nH": 5},
        "gabs.1": {"LineE": (15, 11, 23), "Sigma": (2, 0.5, 3.5), "Strength": 3},
        "TABLE": {},
        "gaussian": {"LineE": (6.4, 6, 7), "Sigma": [0.1], "norm": 1e-4},
    },
}
#: Each example's distance, and about the norm and Te that a user would start from
SOURCES = {"vela": (1.99, 1.5, 5.0), "xte": (10.0, 0.15, 3.0)}


def start_of(example, kind):
    """Return the norm and Te. With the companions, Te starts at a tenth of the line's energy."""
    _, norm, te = SOURCES[example]
    if kind != "general-seeds":
        return norm, te
    cooler = max(MODELS[example]["gabs.1"]["LineE"][0] / 10, 1.6)
    return norm * te / cooler, cooler


def split(example):
    """Return the names of the factors, and of the emitters beside the table."""
    names = list(MODELS[example])
    return names[: names.index("TABLE")], names[names.index("TABLE") + 1 :]


def in_sherpa(example, fit, general, kind):
    tbabs.provider()
    from sherpa.astro import ui

    logging.getLogger("sherpa").setLevel(logging.ERROR)
    ui.clean()
    text = (fit / "best-fit.py").read_text()
    with chdir(fit):
        exec(text[: text.index("# tbabs:")], {})
    parts = {}
    for name, parameters in MODELS[example].items():
        if name == "TABLE":
            continue
        model = f"xs{name.partition('.')[0].lower()}"
        parts[name] = ui.create_model_component(model, f"my_{name.replace('.', '')}")
        for key, given in parameters.items():
            start, *limits = given if isinstance(given, tuple | list) else [given]
            getattr(parts[name], key).set(start, *limits, frozen=isinstance(given, list))
    if kind == "own":
        ui.load_xstable_model("own", str(fit / "table.fits"))
        source = ui.get_model_component("own")
        described = source
    else:
        script = runpy.run_path(str(general / f"{kind}.py"))
        described = script["column"]
        described.norm, described.Escale = start_of(example, kind)
        source = script.get("seeds", described)
        if "seeds" in script:
            script["cyclotron"].Escale = parts["gabs.1"].LineE
    factors, emitters = split(example)
    for name in emitters:
        source = source + parts[name]
    for name in factors:
        source = parts[name] * source
    for number in ui.list_data_ids():
        constant = ui.create_model_component("scale1d", f"constant{number}")
        constant.c0.frozen = number == 1
        ui.set_source(number, constant * source)
    # Without a limit, Sherpa crawls along Vela X-1's flat valley for minutes.
    is_slow = example == "vela"
    ui.set_method_opt("maxfev", 800 if is_slow else None)
    for _ in range(2 if is_slow else 3):
        ui.fit()
    result = ui.get_fit_results()
    values = " ".join(f"{p.name}={p.val:.3g}" for p in described.pars)
    return f"{result.statval:.1f} for {result.dof} dof; {values}"


def in_xspec(example, fit, general, kind, scratch):
    text = (fit / "best-fit.xcm").read_text()
    factors, emitters = split(example)
    words = [name.partition(".")[0] for name in factors]
    template = f"constant*{'*'.join(words)}*({' + '.join(['TABLE', *emitters])})"
    lines = ["query yes", "chatter 5", f"cd {fit}", text[: text.index("\nmodel ")]]
    if kind == "own":
        lines.append(f"model {template.replace('TABLE', 'atable{table.fits}')} & /*")
    else:
        lines += [f'set template "{template}"', f"@{general / kind}.xcm"]
    lines += ["freeze 1", "set n 1"]
    norm, te = start_of(example, kind)
    for name, parameters in MODELS[example].items():
        if name == "gabs.1":
            lines.append("set line [expr {$n + 1}]")
        if name == "TABLE" and kind != "own":
            lines += [
                f"newpar [expr {{$n + 4}}] {15 / te - 1}",
                f"newpar [expr {{$n + 5}}] {norm * 15 / te}",
            ]
        if name == "TABLE" and kind == "general-seeds":
            lines.append("newpar $bw(10) = 100./p$line - 1.")
        if name == "TABLE":
            lines.append('while {[lindex [tcloutr pinfo [expr {$n + 1}]] 0] ne "LineE"} {incr n}')
        for given in parameters.values():
            start, *limits = given if isinstance(given, tuple | list) else [given]
            step = -1 if isinstance(given, list) else 0.01 * start
            ends = " ".join(f"{end} {end}" for end in limits)
            lines.append(f"newpar [incr n] {start} {step} {ends}")
    if example == "vela":
        lines += ["untie [incr n]", "thaw $n"]
    saved = scratch / f"{example}-{kind}.xcm"
    lines += ["fit 300 1e-3", "fit 300 1e-3", f"save all {saved}"]
    lines += ['puts "RESULT [tcloutr stat] [lindex [tcloutr dof] 0]"', "exit"]
    (scratch / "fit.xcm").write_text("\n".join(lines) + "\n")
    saved.unlink(missing_ok=True)
    command = '. "$HEADAS/headas-init.sh" && exec xspec - fit.xcm'
    home = {"HEADAS": os.environ["BWCONE_HEADAS"], "HOME": str(scratch)}
    said = run(["bash", "-c", command], scratch, home)
    statistic, dof = re.search(r"^RESULT ([\d.e+]+) +(\d+)", said, re.MULTILINE).groups()
    options = [saved, "--data-dir", fit, "--column", "--distance", SOURCES[example][0]]
    bwcone = [sys.executable, "-m", "bwcone", "import", *options, "--json", "--overwrite"]
    found = json.loads(run([*bwcone, "--out", saved.with_suffix(".toml")], scratch))
    return (
        f"{float(statistic):.2f} for {dof} dof; bwcone gives {found['statistic']:.2f} with the "
        f"table, and {found['exact_statistic']:.2f} with the exact model at the same values"
    )


def in_isis(example, fit, general, kind, scratch):
    text = (fit / "best-fit.sl").read_text()
    data = text[: text.index("\n", text.rindex("\nload (") + 1)]
    # The table needs none of our local models.
    lines = [re.sub(r'if \(0 == is_defined \("bwcone_fit"\)\)\n.*\n', "", data)]
    lines += ['() = xspec_abund ("wilm");', f'() = evalfile ("{general / kind}.sl");']
    factors, emitters = split(example)
    names = {name: "{}({})".format(*[*name.split("."), 1][:2]) for name in (*factors, *emitters)}
    table = "column(1)" if kind == "general" else "column(1) + cyclotron(1) + mound(1)"
    terms = " + ".join([table, *map(names.get, emitters)])
    lines.append(f'fit_fun ("{" * ".join(map(names.get, factors))} * ({terms})");')
    for name, instance in names.items():
        for key, given in MODELS[example][name].items():
            start, *limits = given if isinstance(given, tuple | list) else [given]
            numbers = ", ".join(map(str, [start, int(isinstance(given, list)), *limits]))
            lines.append(f'set_par ("{instance}.{key}", {numbers});')
    norm, te = start_of(example, kind)
    lines.append(f'set_par ("column(1).redshift", {15 / te - 1});')
    lines.append(f'set_par ("column(1).norm", {norm * 15 / te});')
    if kind == "general-seeds":
        lines.append('set_par_fun ("cyclotron(1).redshift", "100 / gabs(1).LineE - 1");')
    lines += ["variable info;", "loop (3) () = fit_counts (&info);"]
    lines.append(
        'vmessage ("RESULT %f %d", info.statistic, info.num_bins - info.num_variable_params);'
    )
    (scratch / "fit.sl").write_text("\n".join(lines) + "\n")
    said = run([os.environ["BWCONE_ISIS"], "-n", "--batch", scratch / "fit.sl"], fit)
    statistic, dof = re.search(r"^RESULT (\S+) (\d+)", said, re.MULTILINE).groups()
    return f"{float(statistic):.1f} for {dof} dof"


def run(command, folder, environment=None):
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | (environment or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=1200,
    )
    if done.returncode:
        raise RuntimeError(done.stdout[-2000:] + done.stderr[-2000:])
    return done.stdout


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("general", type=Path)
    parser.add_argument("--vela", type=Path, metavar="FIT")
    parser.add_argument("--xte", type=Path, metavar="FIT")
    parser.add_argument("--hosts", nargs="+", default=["sherpa", "xspec", "isis"])
    parser.add_argument("--tables", nargs="+", default=["general", "general-seeds", "own"])
    parser.add_argument("--keep", type=Path, default=Path(), help="the folder for the saved fits")
    arguments = parser.parse_args()
    general = arguments.general.absolute()
    scratch = arguments.keep.absolute()
    for example in MODELS:
        fit = getattr(arguments, example)
        if fit is None:
            continue
        fit = fit.absolute()
        result = json.loads((fit / "result.json").read_text())
        te = result["parameters"]["Te"]
        print(f"{example}: exact {result['statistic']:.1f} for {result['dof']} dof; Te={te:.3g}")
        for kind in arguments.tables:
            if kind == "own" and not (fit / "table.fits").exists():
                continue
            given = (example, fit, general, kind)
            if "sherpa" in arguments.hosts:
                print(f"  {kind} in Sherpa: {in_sherpa(*given)}", flush=True)
            if "xspec" in arguments.hosts:
                print(f"  {kind} in XSPEC: {in_xspec(*given, scratch)}", flush=True)
            # ISIS has one model for all spectra here, so it fits only the example with one.
            if "isis" in arguments.hosts and example == "xte" and kind != "own":
                print(f"  {kind} in ISIS: {in_isis(*given, scratch)}", flush=True)


if __name__ == "__main__":
    main()
