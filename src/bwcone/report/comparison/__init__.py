"""A comparison as text, a web page, a LaTeX table and a figure."""
