import os
import subprocess
import sys
import threading

import pytest

from perdure.errors import CancelledError, InvalidInputError
from perdure.models.kernels import parallel_map, thread_count

CALLEE = "from perdure.models.kernels import kernel\n@kernel\ndef inner(x):\n    return x + {}\n"
CALLER = """
from callee import inner
from perdure.models.kernels import kernel
@kernel
def outer(x):
    return inner(x)
print(outer(0), sum(outer.stats.cache_hits.values()))
"""


def test_results_keep_their_order_and_nested_calls_do_not_deadlock():
    def row(i):
        return parallel_map(lambda j: 10 * i + j, range(10), threads=2)

    assert sum(parallel_map(row, range(10), threads=2), []) == list(range(100))  # noqa: RUF017


def test_items_run_at_the_same_time():
    meeting = threading.Barrier(3, timeout=60)
    assert sorted(parallel_map(lambda _: meeting.wait(), range(3), threads=3)) == [0, 1, 2]


def test_progress_that_raises_drops_the_rest():
    done = []

    def cancel(_):
        raise CancelledError

    with pytest.raises(CancelledError):
        parallel_map(done.append, range(1000), threads=2, progress=cancel)
    assert len(done) <= 8


def test_the_thread_count_comes_from_the_environment(monkeypatch):
    monkeypatch.setenv("PERDURE_THREADS", "5")
    assert thread_count() == 5
    monkeypatch.setenv("PERDURE_THREADS", "many")
    with pytest.raises(InvalidInputError, match="PERDURE_THREADS"):
        thread_count()


def test_the_cache_works_with_no_writable_install_or_home_and_notices_a_changed_callee(tmp_path):
    install = tmp_path / "install"
    install.mkdir()
    (install / "caller.py").write_text(CALLER)
    # A file in a folder's place stops root too, which permissions do not.
    (install / "__pycache__").touch()
    blocked = str(install / "__pycache__")
    environment = os.environ | {
        "HOME": blocked,
        "XDG_CACHE_HOME": blocked,
        "TMPDIR": str(tmp_path),
        "NUMBA_CACHE_DIR": "",
    }

    def run(step):
        (install / "callee.py").write_text(CALLEE.format(step))
        return subprocess.check_output([sys.executable, install / "caller.py"], env=environment, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    assert list(tmp_path.glob("perdure-kernels-*/*/*.nbi"))
