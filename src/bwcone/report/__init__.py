"""What a fit leaves behind: figures, a web page, a LaTeX table and an XSPEC script."""

from bwcone.report.write import write_outputs

__all__ = ["write_outputs"]
