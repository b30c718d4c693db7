"""Compiling and its cache, on a copy of `compiling/` with two tiny functions beside it."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

CALLEE = """
from bwcone.compiling.compiler import inner

@inner
def scaled(x):
    return {factor} * x
"""
CALLER = """
import numpy as np
from bwcone.callee import scaled
from bwcone.compiling.compiler import kernel
from bwcone.compiling.lanes import in_lanes, lane_sum

@kernel
def answer(x):
    return scaled(x) + 1

@kernel
def listed(x):
    return np.zeros(2), x

@kernel
def add_squares(total, numbers):
    lanes = in_lanes(numbers)
    for group in range(len(lanes)):
        total[0] += lane_sum(lanes[group] * lanes[group])
    total[0] += answer(10.0)
    if total[0] > 2000:
        raise ValueError("too much")
    return len(lanes)
"""
SWITCHES = ("NUMBA_", "BWCONE_SHORT_CUTS")
#: Collecting garbage would take a quarter of each short process's time.
NO_COLLECTING = "import atexit, gc; gc.disable(); atexit.register(gc.freeze)\n"
ASK = "from bwcone.caller import answer; print(answer(10.0))"
COUNTING = """
from numba.core import event
event.register("numba:compile", compiled := event.RecordingListener())
"""
#: 0² + ... + 15² + 21 = 1261, in 2 vectors or as 16 floats
SQUARES = """
import numpy as np
from bwcone.caller import add_squares
total = np.zeros(1)
print(add_squares(total, np.arange(16.0)), total[0])
"""
#: A real change in Numba would not break Numba itself, so these show only to our calls.
CHANGE = """
import sys, numba
from numba.core import base, cgutils, codegen, compiler, dispatcher

def change(owner, name, new=lambda old, *a, **k: old(renamed=a)):
    old = getattr(owner, name)
    def either(*a, **k):
        if sys._getframe(1).f_globals["__name__"].startswith("bwcone"):
            return new(old, *a, **k)
        return old(*a, **k)
    setattr(owner, name, either)
"""


class Installation:
    def __init__(self, folder, root):
        self.folder, self.package = folder, folder / "site" / "bwcone"
        unbuilt = shutil.ignore_patterns("__pycache__")
        shutil.copytree(root / "src/bwcone/compiling", self.package / "compiling", ignore=unbuilt)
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
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(SWITCHES)}
        done = subprocess.run(
            [sys.executable, "-B", "-c", NO_COLLECTING + code],
            env=inherited | env,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stderr
        self.said = done.stderr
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
    code = COUNTING + ASK + "; print(len(compiled.buffer) > 0)"
    with ThreadPoolExecutor(3) as pool:
        printed = sorted(text.split() for text, _ in pool.map(installed.run, [code] * 3))
    assert printed == [["21.0", "False"], ["21.0", "False"], ["21.0", "True"]]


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


@pytest.mark.parametrize("short_cuts", ["0", "1"])
def test_with_nowhere_to_write_it_still_runs(installed, short_cuts):
    for place in (installed.package / "__pycache__", installed.folder / "home"):
        place.touch()
    code = f"import tempfile; tempfile.tempdir = {str(installed.folder / 'home')!r}; "
    assert installed.run(code + ASK, BWCONE_SHORT_CUTS=short_cuts)[0] == "21.0"


def test_the_short_cuts_work_with_this_numba_and_a_kernels_own_error_is_only_raised(installed):
    again = "try: add_squares(total, np.arange(16.0))\nexcept ValueError as e: print(e, total[0])"
    assert installed.run(SQUARES + again)[0] == "2 1261.0\ntoo much 2522.0"
    assert "speed-ups" not in installed.said


def test_a_stored_kernel_finds_the_kernel_that_it_calls_even_if_that_is_made_again(installed):
    assert installed.run(SQUARES) == ("2 1261.0", True)
    assert installed.run(SQUARES) == ("2 1261.0", False)
    (entry,) = installed.entries()
    entry.unlink()
    assert installed.run(SQUARES) == ("2 1261.0", True)
    assert "speed-ups" not in installed.said


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param("del codegen.JITCodeLibrary", id="import"),
        pytest.param(
            "import bwcone.compiling.compiler; change(numba.extending, 'lower_builtin')",
            id="decoration",
        ),
        pytest.param("change(dispatcher.Dispatcher, 'compile')", id="dispatcher"),
        pytest.param("change(compiler, 'compile_extra')", id="typing"),
        pytest.param("change(base.BaseContext, 'call_internal')", id="lowering"),
        pytest.param("change(base.BaseContext, 'make_array', lambda *_: None)", id="result"),
        pytest.param(
            "change(cgutils, 'unpack_tuple', lambda f, b, x: [b.udiv(n, n) for n in f(b, x)])",
            id="silently wrong",
        ),
        pytest.param(
            "change(codegen.JITCodeLibrary, 'get_pointer_to_function', lambda *_: 0)", id="symbol"
        ),
        pytest.param("change(compiler.CompileResult, '_reduce')", id="save"),
    ],
)
def test_a_change_in_numbas_private_parts_costs_only_time(installed, fault):
    assert installed.run(CHANGE + fault + SQUARES)[0] == "16 1261.0"
    assert installed.said.count("speed-ups for Numba do not work") == 1


def test_stored_code_that_cannot_be_loaded_costs_only_time(installed):
    installed.run()
    assert installed.run(CHANGE + "del compiler.CompileResult._rebuild" + SQUARES)[0] == "16 1261.0"


def test_without_short_cuts_nothing_private_is_imported_and_code_is_kept_until_it_changes(
    installed,
):
    code = COUNTING + ASK + "; import sys; assert 'bwcone.compiling.vectors' not in sys.modules"
    code += "; print(len(compiled.buffer) > 0)"
    found = [installed.run(code, BWCONE_SHORT_CUTS="0")[0].split() for _ in range(2)]
    installed.set_factor(3)
    found.append(installed.run(code, BWCONE_SHORT_CUTS="0")[0].split())
    assert found == [["21.0", "True"], ["21.0", "False"], ["31.0", "True"]]


def test_threads_that_fail_together_all_go_on(installed):
    code = """
change(compiler, "compile_extra")
from concurrent.futures import ThreadPoolExecutor
from bwcone.caller import answer
print(*ThreadPoolExecutor(4).map(answer, [1.0, 2.0, 3.0, 4.0]))
"""
    assert installed.run(CHANGE + code)[0] == "3.0 5.0 7.0 9.0"
