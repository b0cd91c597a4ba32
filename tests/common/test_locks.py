"""A study's folder on file systems that cannot lock, which a failing ``flock`` stands for."""

import errno
import os
import subprocess
import sys

import pytest

import bayesvol as bv
from bayesvol.common.files import locked

fcntl = pytest.importorskip("fcntl")
KILLED = """
import fcntl, os, pathlib, sys
def flock(*arguments):
    raise OSError(int(sys.argv[2]), "no lock")
fcntl.flock = flock
from bayesvol.common.files import locked
with locked(pathlib.Path(sys.argv[1])):
    os._exit(9)
"""


def fail_with(monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_locks_a_run_warns_and_a_killed_one_leaves_nothing(code, tmp_path, monkeypatch):
    killed = subprocess.run(
        [sys.executable, "-c", KILLED, tmp_path, str(code)], capture_output=True
    )
    assert killed.returncode == 9 and not list(tmp_path.iterdir())
    fail_with(monkeypatch, code)
    with pytest.warns(bv.DataWarning, match=f"no locks .{os.strerror(code)}"), locked(tmp_path):
        pass


def test_a_soft_lock_left_by_another_host_does_not_block(tmp_path, monkeypatch):
    (tmp_path / ".lock").write_text("1\nanother-host\n")
    fail_with(monkeypatch, errno.ENOSYS)
    with pytest.warns(bv.DataWarning, match="no locks"), locked(tmp_path):
        pass


def test_a_python_without_flock_warns(tmp_path, monkeypatch):
    monkeypatch.delattr(fcntl, "flock")
    with pytest.warns(bv.DataWarning, match="no locks"), locked(tmp_path):
        assert not list(tmp_path.iterdir())


def test_another_fault_is_not_taken_for_a_lack_of_locks(tmp_path, monkeypatch):
    fail_with(monkeypatch, errno.EIO)
    with pytest.raises(bv.InputError, match=os.strerror(errno.EIO)), locked(tmp_path):
        pass


def test_with_locks_a_second_run_is_refused_until_the_first_ends(tmp_path):
    with locked(tmp_path), pytest.raises(bv.InputError, match="Another run"), locked(tmp_path):
        pass
    with locked(tmp_path):
        assert [path.name for path in tmp_path.iterdir()] == [".lock"]
