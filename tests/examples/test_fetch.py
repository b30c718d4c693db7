"""`bwcone data`, against a server on this machine. The real addresses are never tried."""

import gzip
import hashlib
import re

import pytest

from bwcone.cli.main import main
from bwcone.examples.catalogue import OBSERVATIONS, Download, Observation
from bwcone.fitting import Fit, load_recipe

CONTENT = {
    "owner/repo/commit/a.pha": b"a spectrum",
    "owner/repo/commit/deep/b.rmf": b"a matrix" * 9,
}


@pytest.fixture(autouse=True)
def _here(mirror, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def made_up(mirror, monkeypatch):
    """Puts two made-up files in the place of a0535's."""
    files = []
    for address, content in CONTENT.items():
        (mirror.folder / address).parent.mkdir(parents=True, exist_ok=True)
        (mirror.folder / address).write_bytes(content)
        files.append(Download(address, hashlib.sha256(content).hexdigest(), "rmf" in address))
    monkeypatch.setitem(OBSERVATIONS, "a0535", Observation("", "Owed to us.", tuple(files)))
    return mirror


def test_the_files_the_recipe_and_the_credit(made_up, tmp_path, root, capsys):
    assert main(["data", "A0535", "--out", "my data"]) == 0
    out = tmp_path / "my data"
    assert (out / "a.pha").read_bytes() == b"a spectrum"
    assert gzip.decompress((out / "b.rmf.gz").read_bytes()) == b"a matrix" * 9
    assert (out / "a0535.toml").read_text() == (root / "examples/a0535.toml").read_text()
    assert len({path.stat().st_mode for path in out.iterdir()}) == 1
    said = capsys.readouterr().out
    assert "Owed to us." in said
    assert "Owed to us." in (out / "CREDITS.txt").read_text()
    assert "bwcone fit 'my data/a0535.toml'" in said


def test_only_what_is_missing_is_fetched_and_an_edited_recipe_is_kept(made_up, tmp_path, capsys):
    assert main(["data", "a0535"]) == main(["data", "a0535"]) == 0
    (tmp_path / "a0535/a.pha").unlink()
    assert main(["data", "a0535"]) == 0
    assert [path[-5:] for path in made_up.asked] == ["a.pha", "b.rmf", "a.pha"]
    (tmp_path / "a0535/a0535.toml").write_text("mine")
    assert main(["data", "a0535"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "a0535/a0535.toml").read_text() == "mine"


def cut_short(request):
    request.send_response(200)
    request.send_header("Content-Length", "1000")
    request.end_headers()
    request.wfile.write(b"a sp")


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("changed", "checksum differs"),
        ("gone", "answers 404"),
        ("cut short", "broke off|checksum differs"),
        ("hung up", "no connection"),
    ],
)
def test_a_failure_is_one_line_and_leaves_nothing(made_up, tmp_path, capsys, fault, said):
    last = made_up.folder / list(CONTENT)[-1]
    if fault == "changed":
        last.write_text("<html>Please log in</html>")
    elif fault == "gone":
        last.unlink()
    else:
        made_up.answer = cut_short if fault == "cut short" else lambda request: None
    assert main(["data", "a0535", "--quiet"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(said, line)
    assert not list(tmp_path.iterdir())


def test_the_list_and_a_wrong_name(capsys):
    assert main(["data"]) == 0
    assert capsys.readouterr().out.startswith("xte-j1829 ")
    assert main(["data", "vela"]) == 2
    assert "Did you mean 'vela-x-1'" in capsys.readouterr().err


def test_the_tables_and_the_simulation_need_no_server(mirror, tmp_path, root):
    assert main(["data", "tables"]) == 0
    assert (tmp_path / "tables/x-per.fits").read_bytes() == (
        root / "tables/x-per.fits"
    ).read_bytes()
    assert main(["data", "her-x-1-simulated"]) == main(["data", "her-x-1-simulated"]) == 0
    assert Fit(load_recipe("her-x-1-simulated/her-x-1-simulated.toml"), jobs=1).datasets
    assert mirror.asked == []


def test_every_example_can_be_asked_for(root, capsys):
    main(["data"])
    names = tuple(line.split()[0] for line in capsys.readouterr().out.splitlines())
    assert [p.name for p in (root / "examples").iterdir() if not p.name.startswith(names)] == []


@pytest.mark.parametrize("name", OBSERVATIONS)
def test_the_real_files_have_these_checksums_and_suit_the_recipe(real_mirror, name):
    assert all(re.match(r"[^/]+/[^/]+/[0-9a-f]{40}/", f.address) for f in OBSERVATIONS[name].files)
    assert main(["data", name]) == 0
    assert Fit(load_recipe(f"{name}/{name}.toml"), jobs=1).datasets
