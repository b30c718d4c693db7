"""bwcone xspec: export the local model for XSPEC."""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    export = parser.add_subparsers(dest="action", required=True).add_parser(
        "export", help="write a folder for initpackage and lmod"
    )
    export.add_argument("folder", metavar="DIR")
    export.add_argument("--overwrite", action="store_true", help="replace an earlier export")


def run(arguments: Namespace) -> None:
    from bwcone.hosts.xspec.export import export

    lines = export(arguments.folder, overwrite=arguments.overwrite)
    print(f"Wrote {arguments.folder}. In XSPEC, type:\n\n{lines}\n")
    print("After that, lmod alone loads the model. Keep its norm frozen at 1.")
