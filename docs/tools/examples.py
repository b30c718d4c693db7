"""Runs a page of the manual as a reader would, and fills in what it printed and drew.

`python docs/tools/examples.py` runs the tutorials, and stores that in their pages.
CONTRIBUTING.md says which blocks run, and what the comments in a page mean.
"""

import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
TUTORIALS = [DOCS / name for name in ("first-fit.md", "import.md", "notebook.md")]
#: This tutorial needs real data and ten minutes, so the site shows its stored output. To renew
#: that, give its path to this script.
RECORDED = DOCS / "paper.md"
_STEP = re.compile(
    r"^<!-- output: (?P<wanted>[^\n]*) -->\n```\w+\n(?P<shown>.*?)^```"
    r"|^<!-- picture: (?P<source>\S+) -->\n!\[[^]]*\]\((?P<picture>[^)]*)\)"
    r"|^```(?P<language>\w+)\n(?P<code>.*?)^```",
    re.MULTILINE | re.DOTALL,
)


class ExampleError(Exception):
    """An example failed, or did not print what its page says."""


def steps(text: str) -> list[str]:
    """Return all of a page that decides what it prints and draws."""
    return [step["wanted"] or step[0] for step in _STEP.finditer(text)]


def run(text: str, folder: Path, pictures: Path | None = None) -> list[str]:
    """Run a page in `folder`, save its pictures under `pictures`, and return its outputs."""
    names: dict[str, object] = {"__name__": "__main__"}
    printed = ""
    outputs = []
    with chdir(folder):
        for step in _STEP.finditer(text):
            if step["wanted"]:
                outputs.append(excerpt(printed.replace(f"{Path.cwd()}/", ""), step["wanted"]))
            elif step["source"] and pictures:
                _save(step["source"], pictures / step["picture"])
            elif step["language"]:
                with redirect_stdout(io.StringIO()) as said:
                    _follow(step["language"], step["code"], names)
                printed = said.getvalue() or printed
    return outputs


def _follow(language: str, code: str, names: dict[str, object]) -> None:
    if language == "python":
        exec(code, names)
    elif language == "sh":
        for line in code.replace("\\\n", "").splitlines():
            _command(shlex.split(line, comments=True))
    elif language == "diff":
        _edit(*code.splitlines())
    else:
        named = re.match(r"[#%] (\S+\.(toml|xcm|tex))\n", code)
        if named:
            Path(named[1]).write_text(code)


def _command(words: list[str]) -> None:
    from bwcone.cli.main import main

    if words[:1] == ["cat"]:
        print(Path(words[1]).read_text())
        return
    if words[:1] == ["pdflatex"]:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if done.returncode or re.search(rb"Overfull \\hbox .* at lines|too large", done.stdout):
            raise ExampleError(f"the LaTeX fails, or does not fit:\n{done.stdout[-2000:]!r}")
        return
    with redirect_stderr(io.StringIO()) as said:
        failed = words[:1] != ["bwcone"] or main(words[1:]) != 0
    if failed:
        raise ExampleError(f"this command failed: {shlex.join(words)}\n{said.getvalue()[-2000:]}")


def _edit(head: str, *lines: str) -> None:
    file = Path(head.removeprefix("--- "))
    old, new = ("".join(f"{x[1:]}\n" for x in lines if x[0] in (sign, " ")) for sign in "-+")
    if file.read_text().count(old) != 1:
        raise ExampleError(f"{file} does not have these lines once:\n{old}")
    file.write_text(file.read_text().replace(old, new))


def _save(source: str, target: Path) -> None:
    from matplotlib import pyplot
    from PIL import Image

    drawn: str | io.BytesIO = source
    if source == "pyplot":
        if not pyplot.get_fignums():
            raise ExampleError(f"nothing was drawn for {target.name}")
        drawn = io.BytesIO()
        pyplot.savefig(drawn, format="png", dpi=100)
        pyplot.close("all")
    elif ".pdf" in source:
        drawn = _page_of(*source.split(":"))
    target.parent.mkdir(parents=True, exist_ok=True)
    with Image.open(drawn) as image:
        image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def _page_of(pdf: str, page: str = "1") -> io.BytesIO:
    """Return a page of a PDF as PNG, without its margins."""
    from PIL import Image, ImageOps

    command = ["pdftoppm", "-png", "-r", "130", "-f", page, "-l", page, pdf]
    with Image.open(io.BytesIO(subprocess.check_output(command))) as image:
        cropped = image.crop(ImageOps.invert(image).getbbox())
    png = io.BytesIO()
    ImageOps.expand(cropped, 8, "white").save(png, "PNG")
    return png


def excerpt(printed: str, wanted: str) -> str:
    """Return the lines that `wanted` names: `A .. B | C` is from A's line to B's, and then C's."""
    lines = printed.splitlines()
    parts = []
    for span in wanted.split(" | "):
        ends: list[int] = []
        for words in span.split(" .. "):
            rest = range(ends[0] if ends else 0, len(lines))
            found = next((i for i in rest if words in lines[i]), None)
            if found is None:
                raise ExampleError(f"{words!r} was not printed in:\n{printed}")
            ends.append(found)
        parts.append("".join(f"{line}\n" for line in lines[ends[0] : ends[-1] + 1]))
        lines = lines[ends[-1] + 1 :]
    return "...\n".join(parts)


def filled(text: str, outputs: list[str], pictures: str = "") -> str:
    """Return a page with the `outputs` of a run, and its pictures in the folder `pictures`."""
    fresh = iter(outputs)

    def fill(step: re.Match[str]) -> str:
        if step["wanted"]:
            return f"{step[0][: step.start('shown') - step.start()]}{next(fresh)}```"
        if step["source"]:
            return step[0].replace("](", f"]({pictures}")
        return step[0]

    return _STEP.sub(fill, text)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or TUTORIALS:
        scratch = Path(tempfile.mkdtemp())
        before = page.read_text()
        page.write_text(filled(before, run(before, scratch, DOCS)))
        shutil.rmtree(scratch)
