"""The quick part of `fuzz.py`, in a process of its own because of its cap on memory."""

import subprocess
import sys


def test_seeded_damage_gives_a_result_or_one_message(root):
    command = [sys.executable, root / "tests" / "fuzz.py", "--cases", "150"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    # Each kind has cases that load and cases that are refused.
    assert len(done.stdout.splitlines()) == 8
