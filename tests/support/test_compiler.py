"""Compiling and its cache, on a copy of `support/` with two tiny functions beside it."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

CALLEE = """
from bwcone.support.compiler import inner

@inner
def scaled(x):
    return {factor} * x
"""
CALLER = """
import numpy as np
from bwcone.callee import scaled
from bwcone.support.compiler import kernel

@kernel
def answer(x):
    return scaled(x) + 1

@kernel
def listed(x):
    return np.zeros(2), x
"""
ASK = "from bwcone.caller import answer; print(answer(10.0))"


class Installation:
    def __init__(self, folder, root):
        self.folder, self.package = folder, folder / "site" / "bwcone"
        unbuilt = shutil.ignore_patterns("__pycache__")
        shutil.copytree(root / "src/bwcone/support", self.package / "support", ignore=unbuilt)
        (self.package / "__init__.py").touch()
        (self.package / "caller.py").write_text(CALLER)
        self.set_factor(2)
        (folder / "tmp").mkdir()

    def set_factor(self, factor):
        (self.package / "callee.py").write_text(CALLEE.format(factor=factor))

    def run(self, code=ASK, **env):
        """Return what a new process prints, and whether it says that it compiles."""
        places = {"PYTHONPATH": "site", "XDG_CACHE_HOME": "home", "TMPDIR": "tmp"}
        env = {name: str(self.folder / place) for name, place in places.items()} | env
        inherited = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        done = subprocess.run(
            [sys.executable, "-B", "-c", code],
            env=inherited | env,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), "bwcone: compiling" in done.stderr

    def entries(self):
        return list(self.folder.rglob("bwcone.caller.answer-*"))


@pytest.fixture
def installed(tmp_path, root):
    return Installation(tmp_path, root)


def test_code_is_compiled_once_and_again_when_what_it_calls_changes(installed):
    assert installed.run() == ("21.0", True)
    assert installed.run() == ("21.0", False)
    installed.set_factor(3)
    assert installed.run() == ("31.0", True)
    assert len(installed.entries()) == 1


def test_an_upgrade_under_a_running_process_does_not_get_its_old_code(installed):
    path, source = str(installed.package / "callee.py"), CALLEE.format(factor=3)
    upgrade = f"import bwcone.caller; open({path!r}, 'w').write({source!r}); "
    assert installed.run(upgrade + ASK) == ("21.0", True)
    assert installed.run() == ("31.0", True)


def test_a_damaged_entry_is_made_again(installed):
    installed.run()
    (entry,) = installed.entries()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert installed.run() == ("21.0", True)


@pytest.mark.parametrize("place", ["home", "tmp"])
def test_a_read_only_installation_keeps_its_code_elsewhere(installed, place):
    # A file in a folder's place stops even root from writing there.
    (installed.package / "__pycache__").touch()
    if place == "tmp":
        (installed.folder / "home").touch()
    assert [installed.run() for _ in range(2)] == [("21.0", True), ("21.0", False)]
    assert installed.entries()[0].is_relative_to(installed.folder / place)


def test_processes_that_start_together_compile_once(installed):
    code = ASK + "; print(sum(answer.stats.cache_misses.values()))"
    with ThreadPoolExecutor(3) as pool:
        printed = sorted(text.split() for text, _ in pool.map(installed.run, [code] * 3))
    assert printed == [["21.0", "0"], ["21.0", "0"], ["21.0", "1"]]


def test_a_fork_while_a_thread_compiles_leaves_a_working_child(installed):
    code = """
import os, signal, threading, time
from numba.core.compiler_lock import global_compiler_lock
from bwcone.caller import answer, listed
threading.Thread(target=listed, args=(1.0,)).start()
while global_compiler_lock._lock.acquire(blocking=False):
    global_compiler_lock._lock.release()
    time.sleep(0.001)
if os.fork() == 0:
    signal.alarm(60)
    os._exit(int(answer(10.0)))
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert installed.run(code)[0] == "21"


def test_ctrl_c_in_a_loop_of_calls_is_only_an_interruption(installed):
    code = """
import signal
from bwcone.caller import listed
listed(1.0)
signal.signal(signal.SIGALRM, signal.default_int_handler)
caught = 0
for _ in range(200):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.001)
        while True:
            listed(1.0)
    except KeyboardInterrupt:
        caught += 1
print(caught)
"""
    assert installed.run(code)[0] == "200"
