"""What a fit leaves behind: figures, a web page, a LaTeX table and an XSPEC script."""

from bwcone.report.comparison.write import write_comparison
from bwcone.report.write import write_outputs

__all__ = ["write_comparison", "write_outputs"]
