import os
import subprocess
import sys

import pytest

HELPER = """
from deblur_kernels.compiling import inline

@inline
def amount():
    return {}
"""
MAIN = """
from deblur_kernels.compiling import kernel
from helper import amount

@kernel
def total():
    return amount()

print(total())
"""


@pytest.fixture
def run(tmp_path):
    """Run a kernel whose helper is in another file, with a home that cannot be written."""
    (tmp_path / "main.py").write_text(MAIN)
    nowhere = str(tmp_path / "main.py" / "home")
    environment = os.environ | {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": ""}

    def with_helper(amount):
        (tmp_path / "helper.py").write_text(HELPER.format(amount))
        command = [sys.executable, "-B", "main.py"]
        return int(subprocess.check_output(command, cwd=tmp_path, env=environment))

    return with_helper


def test_kernels_run_with_nowhere_to_cache_them(run, tmp_path):
    (tmp_path / "__pycache__").touch()  # A file in the folder's place stops even root.
    assert run(3) == 3


def test_a_changed_helper_does_not_leave_a_stale_kernel(run, tmp_path):
    assert run(1) == 1
    assert list(tmp_path.glob("__pycache__/main.total*.nbi"))
    assert run(2) == 2


def test_a_cached_kernel_runs_without_importing_the_compiler(run, tmp_path):
    counting = "import sys; total(); print(int('numba.np.arraymath' in sys.modules))"
    (tmp_path / "main.py").write_text(MAIN.replace("print(total())", counting))
    assert [run(1), run(1)] == [1, 0]


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbc", 0), ("nbc", 300)])
def test_a_damaged_cache_is_made_again(run, tmp_path, suffix, kept):
    run(1)
    (path,) = tmp_path.glob(f"__pycache__/main.total*.{suffix}")
    os.truncate(path, kept)
    assert run(1) == 1 and path.stat().st_size > kept


def test_a_cache_that_can_be_neither_read_nor_written_is_done_without(run, tmp_path):
    run(1)
    (index,) = tmp_path.glob("__pycache__/main.total*.nbi")
    index.unlink()
    index.mkdir()
    assert run(1) == 1
