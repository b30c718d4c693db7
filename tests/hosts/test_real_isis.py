"""`bwfit` in the real ISIS. The expected values are ISIS's own statistic at the true parameters."""

import re

import numpy as np
import pytest
from toy_mission import AREA, EDGES, SECONDS, SKY, arf, background, ebounds, matrix, spectrum

from bwcone import HER_X1, photon_flux
from bwcone.exchange.best_fit import write_scripts
from bwcone.fitting import Fit, load_recipe, load_result

ON = np.random.default_rng(5).poisson(SECONDS * AREA * photon_flux(EDGES, HER_X1) + SKY) * 1.0
TRUTH = "".join(f'set_par ("bwcone(1).{k}", {v!r}, 1);\n' for k, v in HER_X1.as_dict().items())
SETUP = f"""
Fit_Verbose = -1;
define report (label)
{{
   variable info;
   () = eval_counts (&info);
   vmessage ("%s = %.17g", label, info.statistic);
}}
define show (name) {{ vmessage ("%s = %.17g", name, get_par (name)); }}
() = load_data ("toy.pha");
() = load_data ("toy.pha");
group_data (2, 2);
xnotice_en ([1, 2], 5.1, 25);
ignore_en (1, 10.2, 11.5);
fit_fun ("constant(Isis_Active_Dataset) * partcov(1, tbabs(1)) * (bwcone(1) + gaussian(1))");
freeze ([1:get_num_pars ()]);
{TRUTH}
set_par ("gaussian(1).norm", 1e-6);
set_par ("tbabs(1).nH", 0.01);
"""
ASTRAY = """
set_par ("bwcone(1).Te", 9, 0, 3, 12);
set_par ("bwcone(1).norm", 3, 0);
set_par ("constant(2).factor", 1.5, 0, 0.5, 2);
"""


@pytest.fixture
def run(toy, real_isis):
    """Runs S-Lang after `SETUP`, and returns the numbers that it reports, and all its output."""
    toy.save("toy.pha", spectrum(ON, BACKFILE="b", ANCRFILE="toy.arf"))
    toy.save("b", background(EXPOSURE=2 * SECONDS))
    toy.save("toy.rsp", matrix(1.0, HDUCLAS3="REDIST"), ebounds())
    toy.save("toy.arf", arf(AREA / 2, EXPOSURE=2 * SECONDS))

    def run(text):
        said = real_isis(SETUP + text, cwd=toy.folder)
        return {k: float(v) for k, v in re.findall(r"^(\S+) = (\S+)$", said, re.M)}, said

    return run


@pytest.mark.parametrize("statistic", ["chisqr", "chisqr;sigma=gehrels", "cash"])
def test_bwfit_reaches_the_truth_in_the_statistic_of_isis(toy, run, statistic):
    found, said = run(f"""
set_fit_statistic ("{statistic}");
set_sys_err_frac (1, 0.01 * ones (24));
set_par_fun ("gaussian(1).LineE", "bwcone(1).Te + 2 * log10 (_par (1) * 10)");
tie ("bwcone(1).sigma_K", "gaussian(1).Sigma");
() = xspec_abund ([1, 0.1, 1e-4 * ones (28)]);
report ("truth");
{ASTRAY}
bwfit (; jobs=1, quiet, out="it's a $report");
report ("after");
show ("bwcone(1).Te"); show ("bwcone(1).norm"); show ("bwcone(1).B");
vmessage ("frozen = %d", get_par_info ("bwcone(1).norm").freeze);
""")
    assert found["after"] < found["truth"] + 0.5
    assert found["bwcone(1).Te"] == pytest.approx(HER_X1.Te, rel=0.02)
    assert (found["bwcone(1).norm"], found["frozen"], found["bwcone(1).B"]) == (1, 1, HER_X1.B)
    result = load_result(toy.folder / "it's a $report")
    assert result.statistic == pytest.approx(found["after"], abs=0.02)
    assert f"to {found['after']:.2f}." in said
    assert "L/L_acc" in said


def test_a_limit_holds_and_a_better_session_is_kept(run):
    found, said = run("""
set_par ("bwcone(1).Te", 9, 0, 5, 12);
bwfit (; jobs=1, quiet);
vmessage ("limited = %.17g", get_par ("bwcone(1).Te"));
set_par ("bwcone(1).Te", 4.74, 0, 3, 12);
thaw ("bwcone(1).norm", "bwcone(1).psi");
set_par ("bwcone(1).D", 20);
set_par ("bwcone(1).norm", (20 / 6.6)^2);
report ("before");
bwfit (; jobs=1, quiet);
report ("after");
""")
    assert 5 <= found["limited"] < 5.01
    assert found["after"] == found["before"]
    assert "your values are kept" in said


def test_ctrl_c_leaves_the_session_as_it_was(run):
    # The fixture gives ISIS a process group of its own, as a terminal would.
    found, said = run(f"""
{ASTRAY}
report ("before");
variable wait = "for i in $(seq 6000); do [ -d out/session-* ] && break; sleep 0.05; done";
() = system (sprintf ("(%s; kill -INT -%d) &", wait, getpid));
try {{ bwfit (; jobs=1, out="out", posterior); }} catch ApplicationError: {{ message ("stopped"); }}
report ("after");
""")
    assert "stopped" in said
    assert "Traceback" not in said
    assert found["after"] == found["before"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ('fit_fun ("bwcone(1) + Powerlaw(1)");', "cannot use 'Powerlaw(1)'"),
        ('fit_fun ("powerlaw(1)");', "has no column"),
        ('back_fun (1, "powerlaw(2)");', "data set 1 has a background function"),
        ('set_par_fun (1, "tanh(_par(2))");', "cannot use 'tanh'"),
        ('() = chdir ("..");', "Change back to the folder"),
        ("exclude ([1, 2]);", "load the spectra"),
    ],
)
def test_what_bwfit_cannot_do_is_named(run, change, message):
    attempt = "variable e; try (e) { bwfit; } catch AnyError: { message (e.message); }"
    _, said = run(f"{change}\n{attempt}")
    assert message in said
    assert "Traceback" not in said


SHAPE = '"xi", "k0", "kinf", "ytop", "d_c", "E_K", "d_K"'
#: Each example's data, a model, and the at most four lines that a user types before `bwfit`
EXAMPLES = {
    "xte-j1829": (
        "xte-j1829-rxte",
        "tbabs(1) * bwlum(1)",
        'set_par ("bwlum(1).D", 10);',
        'set_par ("bwlum(1).B", 1.3, 0, 0.9, 2);',
        'set_par ("bwlum(1).sigma_c", 2, 0, 0.5, 3.5);',
        f'thaw ("bwlum(1)." + [{SHAPE}]);',
    ),
    "vela-x-1": (
        "vela-x-1-nustar",
        "constant(Isis_Active_Dataset) * tbabs(1) * TBpcf(1) * gabs(1) * (bwlum(1) + bbody(1))",
        'set_par ("bwlum(1).D", 1.99);',
        'set_par ("bwlum(1).B", 2.2);',
        'set_par ("gabs(1).LineE", 54);',
        f'thaw ("bwlum(1)." + [{SHAPE}, "sigma_c", "sigma_K"]);',
    ),
}


@pytest.mark.parametrize("example", EXAMPLES)
def test_bwfit_reaches_our_best_statistic_on_real_data(example, root, data, real_isis, tmp_path):
    name, model, *typed = EXAMPLES[example]
    session = Fit(load_recipe(root / f"examples/{example}.toml", data / name), jobs=1)
    write_scripts(tmp_path, session, "")
    loading = (tmp_path / "best-fit.sl").read_text().partition("\nfit_fun")[0]
    lines = [loading, f'fit_fun ("{model}");', *typed, "bwfit (; jobs=1, quiet);"]
    lines.append('variable f; () = eval_counts (&f); vmessage ("AFTER %f", f.statistic);')
    (after,) = re.findall(r"^AFTER (\S+)", real_isis("\n".join(lines), cwd=tmp_path), re.M)
    print(after, session.result().statistic)
    assert float(after) < session.result().statistic + 2
