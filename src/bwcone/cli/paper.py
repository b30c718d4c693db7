"""bwcone paper: write a finished fit's figures as PDF, its table and its methods, for a journal."""

import logging
import textwrap
from argparse import ArgumentParser, Namespace
from pathlib import Path

from bwcone.cli import options
from bwcone.support.optional import require


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sources",
        nargs="+",
        type=Path,
        metavar="FOLDER",
        help="the folder of a fit, and those of its comparison and of any checks",
    )
    add("--data-dir", type=Path, metavar="DIR", help="the data's folder, if they have moved")
    options.add_output(parser, "DIR", "bwcone-paper")
    add(
        "--width",
        type=float,
        metavar="MM",
        help="the figures' width in mm (default: 84, for one column; a page is about 175)",
    )
    add(
        "--names",
        nargs="+",
        metavar="NAME",
        help="the quantities in the figures of the posterior and of the comparison",
    )


def run(arguments: Namespace) -> None:
    require("jinja2", "fit")
    from bwcone.fitting import Fit
    from bwcone.report.journal import COLUMN_WIDTH
    from bwcone.report.paper.write import open_sources, write_paper

    sources = open_sources(arguments.sources, arguments.data_dir)
    width = COLUMN_WIDTH if arguments.width is None else arguments.width
    files = write_paper(
        sources, arguments.out, width=width, names=arguments.names, overwrite=arguments.overwrite
    )
    for result in (source.result() for source in sources if isinstance(source, Fit)):
        print(result.verdict["text"])
        if result.warnings:
            print(f"The fit has warnings ({len(result.warnings)}), which are in its report.")
        if result.free and not result.posterior:
            logging.getLogger("bwcone").warning(
                "this fit has no posterior: run bwcone fit with --posterior before you publish"
            )
    print(f"Wrote into {arguments.out}:")
    for suffix, kind in ((".tex", "LaTeX"), (".pdf", "figures"), (".ecsv", "their data")):
        names = [file.name for file in files if file.suffix == suffix]
        if names:
            line = f"  {kind}: {', '.join(names)}"
            print(textwrap.fill(line, 100, subsequent_indent="    ", break_on_hyphens=False))
