"""One recipe refitted under other assumptions. Start at `run.py`."""
