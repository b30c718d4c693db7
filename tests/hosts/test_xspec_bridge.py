"""What XSPEC does to a local model. Each test plays XSPEC in a process of its own."""

import subprocess
import time
from pathlib import Path

import pytest
from peers import compile_bridge

pytestmark = pytest.mark.skipif(
    not Path("/proc/self").exists(), reason="workers are found in /proc"
)

HOST = """
import os, signal, threading, time
from pathlib import Path
import numpy as np
from peers import bridge_model
from bwcone import HER_X1, photon_flux

bridge, edges = bridge_model(sys.argv[1]), np.linspace(1.6, 165.44, 4097)

def check(Te=5.0):
    p = HER_X1.replace(Te=Te)
    np.testing.assert_allclose(bridge(edges, p.as_tuple()), photon_flux(edges, p), rtol=1e-10)

def workers():
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            if f"xspec.worker\\0{os.getpid()}\\0".encode() in (entry / "cmdline").read_bytes():
                found.append(int(entry.name))
        except OSError:
            pass
    return found
"""


@pytest.fixture
def host(python, bridge_library):
    return lambda code, library=bridge_library, **options: python(HOST + code, library, **options)


def assert_gone(ids):
    assert ids
    for _ in range(200):
        lines = [Path(f"/proc/{pid}/cmdline") for pid in ids]
        if not any(subprocess.run(["cat", line], capture_output=True).stdout for line in lines):
            return
        time.sleep(0.05)
    pytest.fail(f"workers {ids} outlived their host")


def test_forked_children_call_at_once_and_are_terminated(host):
    done = host(
        """
check()
own, (reading, writing), children = workers(), os.pipe(), []
for n in range(3):
    if not (pid := os.fork()):
        try:
            for step in range(30):
                check(3 + n + step / 50)
            os.write(writing, b"%9d" % workers()[0])
            while True:
                check()
        finally:
            os._exit(os.write(writing, b"   failed"))
    children.append(pid)
for step in range(30):
    check(8 + step / 50)
theirs = [int(os.read(reading, 9)) for _ in children]
for pid in children:
    os.kill(pid, signal.SIGTERM)
    assert os.waitpid(pid, 0)[1] == signal.SIGTERM
check()
assert workers() == own
print(*own, *theirs)
"""
    )
    assert len(set(done.stdout.split())) == 4
    assert_gone(done.stdout.split())


def test_a_worker_dies_with_its_host_though_a_child_holds_the_socket(host):
    done = host(
        """
check()
print(*workers(), flush=True)
if not (child := os.fork()):
    os.closerange(1, 3)
    time.sleep(30)
    os._exit(0)
print(child, flush=True)
os.kill(os.getpid(), signal.SIGKILL)
""",
        check=False,
    )
    worker, child = done.stdout.split()
    assert_gone([worker])
    subprocess.run(["kill", child], check=True)


def test_ctrl_c_in_a_fit_spares_the_worker_and_the_result(host):
    done = host(
        """
count = []
signal.signal(signal.SIGINT, lambda *_: count.append(1))
def interrupt():
    while True:
        os.killpg(0, signal.SIGINT)
        time.sleep(0.002)
threading.Thread(target=interrupt, daemon=True).start()
check()
first = workers()
for step in range(200):
    check(4 + step / 100)
print(workers() == first, len(count) > 20, flush=True)
os._exit(0)
""",
        start_new_session=True,
    )
    assert (done.stdout.split(), done.stderr) == (["True", "True"], "")


@pytest.mark.parametrize("name", ["SIGKILL", "SIGSTOP"])
def test_a_killed_or_frozen_worker_is_replaced(host, name):
    done = host(
        f"""
check()
first = workers()
os.kill(first[0], signal.{name})
os.environ["BWCONE_TIMEOUT"] = "5"
check(6.0)
print(*first, *workers())
"""
    )
    assert (len(set(done.stdout.split())), done.stderr) == (2, "")
    assert_gone(done.stdout.split())


def test_threads_get_their_own_answers(host):
    code = """
from concurrent.futures import ThreadPoolExecutor
print(len(list(ThreadPoolExecutor(3).map(check, np.linspace(3, 9, 60)))))
"""
    assert host(code).stdout.split() == ["60"]


def test_heasofts_paths_and_the_working_folder_are_ignored(host, tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit")
    (tmp_path / "libm.so.6").write_text("not a library")
    code = f"""
os.chdir({str(tmp_path)!r})
os.environ.update(dict.fromkeys(["PYTHONPATH", "PYTHONHOME", "LD_LIBRARY_PATH"], os.getcwd()))
check()
"""
    assert host(code).stderr == ""


ZEROS = "\nfor _ in range(3): assert not bridge(edges, HER_X1.as_tuple()).any()\n"


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        (None, "No such file"),
        ("exit 1", "cannot import"),
        ("sleep 100", "does not answer"),
        ("yes >&0", "cannot import"),
    ],
)
def test_a_useless_python_gives_one_message_with_the_remedy(host, tmp_path, script, reason):
    if script:
        (tmp_path / "python").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "python").chmod(0o755)
    mend = 'os.environ.update(BWCONE_PYTHON=sys.executable, BWCONE_TIMEOUT="30"); check()'
    environment = {"BWCONE_PYTHON": str(tmp_path / "python"), "BWCONE_TIMEOUT": "1"}
    (line,) = host(ZEROS + mend, env=environment).stderr.splitlines()
    assert reason in line
    assert "Set BWCONE_PYTHON" in line


def test_a_folder_from_another_release_is_refused(host, tmp_path, monkeypatch):
    monkeypatch.setattr("bwcone.hosts.xspec.export.PROTOCOL", 99)
    (line,) = host(ZEROS, compile_bridge(tmp_path)).stderr.splitlines()
    assert "does not match this exported folder" in line
