import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from sherpa.astro.io import read_pha
from sherpa.astro.xspec import XSconstant, XSgabs, XSgaussian, XSTBabs, XSTBpcf

from bwcone import HER_X1, InputError
from bwcone.fitting import Fit, load_result
from bwcone.hosts.sherpa import BWCone1D
from bwcone.report import write_outputs

TEXT = r"<script>$\frac{ 50% & _#^~é"


@pytest.fixture(scope="module")
def written(simulated, tmp_path_factory):
    data = {"spectrum": simulated / "simulated.pha", "group_counts": 300, "systematic": 0.01}
    recipe = {
        "title": TEXT,
        "data": [data | {"name": TEXT}, data | {"name": "b", "band": [5, 30]}],
        "column": HER_X1.as_dict() | {"Te": {}, "B": {"tie": "dip.energy / 11.57"}},
        "tbabs": {"nH": 0.1},
        "partial_coverer": {"nH": 5, "fraction": 0.01},
        "gabs": {"dip": {"energy": {"start": 37}, "sigma": 3, "strength": 0.01}},
        "gaussian": {"bump": {"energy": 9, "sigma": 1, "flux": 1e-5}},
        "search": {"starts": 1},
        "posterior": {"walkers": 8, "steps": 60},
    }
    session, folder = Fit(recipe, jobs=1), tmp_path_factory.mktemp("out")
    session.find_intervals()
    session.sample()
    return session, write_outputs(session, folder), folder


def test_the_result_reads_back_and_is_not_replaced_unasked(written):
    session, result, folder = written
    assert load_result(folder) == result
    with pytest.raises(InputError, match="--overwrite"):
        write_outputs(session, folder)


def test_the_page_is_whole_and_keeps_text_as_text(written):
    class Page(HTMLParser):
        tags, text = (), ""

        def handle_starttag(self, tag, attributes):
            self.tags += ((tag, dict(attributes)),)

        def handle_data(self, data):
            self.text += data

    page = Page()
    page.feed((written[2] / "report.html").read_text("utf-8"))
    assert "script" not in dict(page.tags)
    links = [a.get("src") or a["href"] for _, a in page.tags if "src" in a or "href" in a]
    assert [link[:5] for link in links] == ["data:"] * 6
    for expected in (TEXT, "hydrodynamical velocity", "ApJ 939, 67", "numba", "tau_top", "ArviZ"):
        assert expected in page.text


def test_the_latex_table_keeps_text_as_text(written):
    text = (written[2] / "table.tex").read_text("utf-8")
    assert r"\textless{}script\textgreater{}\$\textbackslash{}frac\{ 50\% \& \_\#" in text
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    columns = len(re.search(r"begin\{tabular\}\[t\]\{@\{\}([lc]+)", text)[1])
    assert len(rows) > 3
    for row in rows:
        spanned = sum(int(count) - 1 for count in re.findall(r"multicolumn\{(\d+)", row))
        assert len(re.findall(r"(?<!\\)&", row)) + 1 + spanned == columns


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_table_compiles(written, tmp_path):
    shutil.copy(written[2] / "table.tex", tmp_path)
    document = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", document], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-500:]


def test_the_xspec_script_has_a_line_for_each_of_xspecs_parameters(written):
    _, result, folder = written
    lines = (folder / "best-fit.xcm").read_text().splitlines()
    start = lines.index("model constant*TBabs*TBpcf*gabs*(bwcone + gaussian)") + 1
    models = (
        XSconstant("c"),
        XSTBabs("t"),
        XSTBpcf("p"),
        XSgabs("g"),
        BWCone1D("b"),
        XSgaussian("l"),
    )
    names = [parameter.fullname for model in models for parameter in model.pars]
    first = dict(zip(names, (line.split() for line in lines[start:]), strict=False))
    expected = {
        "t.nH": 0.1,
        "p.pcf": 0.01,
        "p.redshift": 0,
        "g.Sigma": 3,
        "b.norm": 1,
        "l.norm": 1e-5,
    }
    assert {name: float(first[name][0]) for name in expected} == expected
    assert [name for name, row in first.items() if float(row[1]) > 0] == ["g.LineE", "b.Te"]
    second = lines[start + len(names) :]
    assert float(second[0].split()[0]) == result.parameters["b.constant"]
    constants = [names.index("p.redshift"), names.index("b.norm")]
    assert second[1:-1] == [
        lines[start + i] if i in constants else f"= p{i + 1}" for i in range(1, len(names))
    ]
    assert second[-1] == f"newpar {names.index('b.B') + 1} = (p{names.index('g.LineE') + 1}/11.57)"


def test_the_grouped_spectrum_has_the_fitted_bins(written):
    session, _, folder = written
    pha = read_pha(str(folder / "data1.pha"))
    pha.group()
    pha.subtract()
    good = pha.apply_grouping(pha.quality) == 0
    assert pha.apply_grouping(pha.get_dep())[good] == pytest.approx(session.objective.data[0].net)
