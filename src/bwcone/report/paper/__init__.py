"""What goes into a paper: the table of results, the methods paragraph and the figures."""
