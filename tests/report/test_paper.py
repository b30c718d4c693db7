"""`bwcone paper`: figures for a journal with their data, and LaTeX that compiles when pasted."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from scipy import stats
from toy_mission import Toy, counts_of, spectrum

from bwcone import HER_X1, InputError
from bwcone.cli.main import main
from bwcone.fitting import Fit, load_result
from bwcone.fitting.model.priors import Flat
from bwcone.report import plot_velocity, write_figure, write_paper
from bwcone.report.prior_curve import PriorCurve

TITLE = r"Secret $\frac{ 50% & _"
FIGURES = ("fit", "unfolded", "velocity", "marginals", "corner")


@pytest.fixture(scope="module")
def paper(tmp_path_factory, root):
    """A stored fit with a short chain, and the folder that the command wrote for it and others."""
    toy = Toy(tmp_path_factory.mktemp("data"))
    toy.save("toy.pha", spectrum(counts_of(HER_X1)))
    top = {
        "title": TITLE,
        "column": HER_X1.as_dict() | {"Te": {}, "xi": {}},
        "priors": {"Te": {"normal": [4.7, 0.02]}, "xi": {"lognormal": [1.14, 1.01]}},
        "search": {"starts": 1},
        "posterior": {"walkers": 2},
    }
    session = Fit(toy.recipe(top=top, name="my_toy"), jobs=1)
    stored = toy.folder / "fit"
    stored.mkdir()
    session.sample(stored / "chain.npz", steps=80)
    (stored / "result.json").write_text(session.result().to_json())
    checks = [toy.folder / name for name in ("Te", "xi")]
    for folder in checks:
        folder.mkdir()
        (folder / "contour.json").write_text(session.contour(folder.name, points=5).to_json())
    (checks[0] / "goodness.json").write_text(session.goodness(trials=6).to_json())
    sources = map(str, (stored, root / "tests/data/format-3/comparison", *checks))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Fit, "search", lambda *_: pytest.fail("it must not fit again"))
        assert main(["paper", *sources, "--out", str(toy.folder / "paper")]) == 0
    return stored, toy.folder / "paper"


def width_of(pdf):
    return float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf.read_bytes())[1]) / 72 * 25.4


@pytest.mark.parametrize("name", [*FIGURES, "compare", "goodness", "contour", "contour2"])
def test_each_figure_fits_a_column_and_has_a_table(paper, name):
    pdf = paper[1] / f"{name}.pdf"
    assert width_of(pdf) == pytest.approx(84)
    assert b"/Type3" not in pdf.read_bytes()
    assert len(Table.read(paper[1] / f"{name}.ecsv")) > 1


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_no_figure_has_a_title_or_verdict_but_each_caption_of_a_rejected_fit_has(paper):
    assert load_result(paper[0]).verdict["text"].startswith("Rejected")
    for name in FIGURES:
        text = subprocess.check_output(["pdftotext", paper[1] / f"{name}.pdf", "-"], text=True)
        assert re.search(r"\d", text)
        assert not re.search("Secret|ejected|measured|prior|apart", text)
    assert (paper[1] / "figures.tex").read_text().count("Rejected") == len(FIGURES)


def test_the_captions_of_the_checks_say_what_was_found(paper):
    captions = (paper[1] / "figures.tex").read_text()
    assert re.search(r"The profile of \$\\xi\$.*fig:contour2", captions)
    # The toy's data have no noise, so every simulation fits worse.
    assert "Of these simulations, 6 fit at least as badly, so p = 1" in captions


def test_the_spectrums_table_has_the_rates(paper):
    table = Table.read(paper[1] / "fit.ecsv")
    # The toy's bins are 1 keV wide, and its exposure is 500 s.
    assert list(table["energy_low"]) == pytest.approx(np.arange(4, 28))
    assert list(table["rate"]) == pytest.approx(counts_of(HER_X1) / 500, rel=1e-3)
    assert str(table["rate"].unit) == "ct / (keV s)"
    residuals = (table["rate"] - table["model"]) / table["error"]
    assert list(table["residual"]) == pytest.approx(list(residuals))


def test_the_curves_of_the_priors_are_their_densities(paper):
    table = Table.read(paper[1] / "marginals-priors.ecsv")
    for name, prior in (
        ("Te", stats.norm(4.7, 0.02)),
        ("xi", stats.lognorm(np.log(1.01), 0, 1.14)),
    ):
        rows = table[table["quantity"] == name]
        density = prior.pdf(rows["value"])
        assert list(rows["prior"]) == pytest.approx(density / density.max(), abs=1e-6)
    at = np.array([5.0, 30, 90, 120])
    assert PriorCurve(Flat("cosine"), 10, 100).density(at) == pytest.approx([0, 0.5, 1, 0])
    assert PriorCurve(Flat("log"), 1, 100).density(at) * at == pytest.approx([1, 1, 1, 0])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_the_latex_fits_the_page_when_pasted(paper, tmp_path, columns):
    folder = Path(shutil.copytree(paper[1], tmp_path / "paper"))
    pasted = "".join((folder / f"{n}.tex").read_text() for n in ("table", "figures", "compare"))
    (folder / "all.tex").write_text(
        rf"\documentclass[{columns}]{{article}}\usepackage{{graphicx}}\begin{{document}}"
        rf"{{\sloppy\input{{methods}}\par}}{pasted}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "all"], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stdout[-500:]
    assert not re.search(rb"Overfull|too large", done.stdout)


@pytest.mark.usefixtures("blank_figures")
def test_a_fit_of_an_earlier_release_is_written_with_a_warning(root, tmp_path, caplog):
    stored = load_result(root / "tests/data/format-3/epochs")
    assert tmp_path / "epochs.pdf" in write_paper(stored, tmp_path)
    assert "--resume" in caplog.text
    with pytest.raises(InputError, match="without its intervals"):
        write_paper(replace(stored, findings={}), tmp_path / "other")


def test_one_figure_can_have_another_width(paper, tmp_path):
    files = write_figure(plot_velocity, paper[0], tmp_path / "v.pdf", width=175)
    assert files == [tmp_path / "v.pdf", tmp_path / "v.ecsv"]
    assert width_of(files[0]) == pytest.approx(175)
    with pytest.raises(InputError, match="exists"):
        write_figure(plot_velocity, paper[0], files[0])
    with pytest.raises(InputError, match=r"must end in \.pdf"):
        write_figure(plot_velocity, paper[0], tmp_path / "v.png")


@pytest.mark.usefixtures("blank_figures")
def test_another_fit_leaves_no_figure_of_the_earlier_one(paper, tmp_path):
    folder = Path(shutil.copytree(paper[1], tmp_path / "paper"))
    (folder / "mine.pdf").write_text("mine")
    write_paper(replace(load_result(paper[0]), posterior=None), folder, overwrite=True)
    assert {p.stem for p in folder.glob("*.pdf")} == {"fit", "unfolded", "velocity", "mine"}


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--width", "0"], "from 70 to 300 mm"),
        (["--width", "nan"], "from 70 to 300 mm"),
        (["--names", "Tee"], "Did you mean 'Te'"),
        (["--data-dir", "nowhere"], "toy.pha"),
        (["nowhere"], "no such folder"),
        (["."], "holds no fit"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(paper, tmp_path, capsys, options, message):
    assert main(["paper", "--out", str(tmp_path / "out"), str(paper[0]), *options]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
