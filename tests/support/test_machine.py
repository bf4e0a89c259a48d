"""The machine's limits, and writing files whole."""

import os
import stat
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import pytest

from multiplex_lsm.outputs.atomic import atomic_write
from multiplex_lsm.support import machine
from tests.helpers import quick_fit, random_ties

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs cgroups, modes and pipes")


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/jobs/7/step",
            {
                "jobs/7/memory.max": "1000000",
                "jobs/7/step/memory.max": "max",
                "jobs/memory.max": "2000000",
                "jobs/cpu.max": "250000 100000",
                "jobs/7/cpu.max": "max 100000",
            },
        ),
        (
            "4:memory:/docker/outside\n3:cpu,cpuacct:/a",
            {
                "memory/memory.limit_in_bytes": "1000000",
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "cpu,cpuacct/a/cpu.cfs_quota_us": "300000",
                "cpu,cpuacct/a/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_the_tightest_limit_of_any_enclosing_group_holds(membership, files, tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert (machine.available_cores(), machine.memory_limit() > 10**8) == (64, True)
    for name, text in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (machine.available_cores(), machine.memory_limit()) == (3, 10**6)


def test_a_read_only_file_is_not_replaced(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"), atomic_write(path):
        pass
    assert path.read_text() == "old"


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_is_never_more_open_than_it_was(mode, tmp_path):
    path = tmp_path / "private"
    path.touch()
    path.chmod(mode)
    with atomic_write(path) as stream:
        assert not stat.S_IMODE(os.fstat(stream.fileno()).st_mode) & ~mode
    assert stat.S_IMODE(path.stat().st_mode) == mode


def test_a_fit_can_be_saved_down_a_pipe():
    fit, (out, into) = quick_fit(random_ties(), "NN"), os.pipe()
    with open(out, "rb") as stream, ThreadPoolExecutor(1) as threads:
        received = threads.submit(stream.read)
        try:
            fit.save(f"/dev/fd/{into}")
        finally:
            os.close(into)
        assert zipfile.ZipFile(BytesIO(received.result())).testzip() is None
