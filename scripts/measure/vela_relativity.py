"""What light bending does to the fit of Vela X-1: one recipe with and without its view.

python scripts/measure/vela_relativity.py DATA/vela-x-1-nustar [--starts 18] [--only 0 2]
"""

import argparse
import time
import tomllib
from pathlib import Path

from bwcone.fitting import Fit, Recipe

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "vela-x-1-pulse.toml"
VIEWS = {
    "no view": None,
    "the wall at rest": {"beaming": 0, "darkening": 0},
    "the wall falling": {},
}
SHOWN = ("B", "Te", "Mdot", "theta1", "alpha", "xi", "luminosity_ratio")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--starts", type=int, default=18)
    parser.add_argument("--only", type=int, nargs="+", default=range(len(VIEWS)))
    arguments = parser.parse_args()
    for name, changes in (list(VIEWS.items())[i] for i in arguments.only):
        content = tomllib.loads(EXAMPLE.read_text()) | {"search": {"starts": arguments.starts}}
        view = content.pop("view")
        if changes is None:
            # Without a view, B is not raised by the redshift.
            content["column"]["B"] = {"start": 2.15, "min": 1.5, "max": 3}
        else:
            content["view"] = view | changes
        began = time.process_time()
        r = Fit(Recipe(content, arguments.data), jobs=1).result()
        print(
            f"{name}: {r.statistic:.1f} / {r.dof} dof, penalty {r.penalty:.1f}, "
            f"{time.process_time() - began:.0f} s of CPU"
        )
        for key in SHOWN:
            f = r.findings[key]
            print(f"  {key:<18}{f['value']:.3g} ({f['low']:.3g} to {f['high']:.3g})", flush=True)


if __name__ == "__main__":
    main()
