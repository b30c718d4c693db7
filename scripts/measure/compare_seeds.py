"""Compares the posteriors of two fits of one recipe, such as those of two seeds."""

import argparse
import sys

from bwcone.fitting import load_result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fits", nargs=2, help="the folders of the two fits")
    first, second = map(load_result, parser.parse_args().fits)
    gaps = {}
    for name in first.findings.keys() & second.findings.keys():
        one, other = first.findings[name], second.findings[name]
        gaps[name] = abs(one["value"] - other["value"]) / (one["high"] - one["low"])
    for names, kind in ((first.free, "free parameters"), (gaps, "quantities")):
        worst = max(names, key=gaps.get)
        print(f"The medians of {len(names)} {kind} differ by at most {gaps[worst]:.3f} ", end="")
        print(f"of their interval ({worst}).")
    return int(max(gaps.values()) > 0.1)


if __name__ == "__main__":
    sys.exit(main())
