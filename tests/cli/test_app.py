"""Files through the whole command: pipes, refusals, Ctrl-C, a full disk and a memory cap."""

import io
import os
import resource
import signal
import struct
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import tifffile
from PIL import Image

from deblur.files.pictures.writing import write_array
from tests.files.pictures.tools import decoded, noise, scene

UNCHANGED = ("--psf", "none", "--noise", "0")


def started(folder, *arguments, limit=None, on_hangup=signal.SIG_DFL):
    def prepare():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGHUP, on_hangup)
        if limit:
            resource.setrlimit(limit[0], (limit[1], limit[1]))

    return subprocess.Popen(
        [sys.executable, "-m", "deblur", *arguments],
        cwd=folder,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=prepare,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


@pytest.mark.parametrize(
    ("name", "dtype"), [("a [red]é 写真.png", "u2"), ("a.tif", "i4"), ("a.npy", "f8")]
)
def test_no_blur_and_no_noise_give_the_pixels_back(cli, tmp_path, name, dtype):
    array = noise((9, 11, 4), dtype)
    write_array(tmp_path / name, array)
    result = name.replace(".", "_deblurred.")
    finished = cli(name, *UNCHANGED)
    assert finished.status == 0 and result in finished.out
    assert np.array_equal(decoded(tmp_path / result), array)


def test_more_depth_than_the_format_holds_gives_a_tiff(cli, tmp_path):
    Image.fromarray(scene()).save(tmp_path / "a.jpg")
    assert cli("a.jpg", "--depth", "16", *UNCHANGED).status == 0
    wanted = np.asarray(Image.open(tmp_path / "a.jpg")).astype(int) * 257
    assert np.array_equal(tifffile.imread(tmp_path / "a_deblurred.tif"), wanted)


def test_an_input_is_replaced_only_by_force(cli, tmp_path):
    Image.fromarray(scene()).save(tmp_path / "a.png")
    before = (tmp_path / "a.png").read_bytes()
    refused = cli("a.png", "-o", "a.png", "--depth", "16", *UNCHANGED)
    assert refused.status == 2 and "is an input" in refused.err
    assert (tmp_path / "a.png").read_bytes() == before
    assert cli("a.png", "-o", "a.png", "--depth", "16", "--force", *UNCHANGED).status == 0
    assert np.array_equal(decoded(tmp_path / "a.png"), scene().astype(int) * 257)


def test_a_truncated_picture_gets_one_line_and_no_output(cli, tmp_path):
    Image.fromarray(noise((64, 64))).save(tmp_path / "a.jpg")
    os.truncate(tmp_path / "a.jpg", 1500)
    finished = cli("a.jpg")
    assert finished.status == 2 and len(finished.err.splitlines()) == 1
    assert "a.jpg is truncated" in finished.err and os.listdir(tmp_path) == ["a.jpg"]


@pytest.mark.parametrize("output", ["-", "/dev/stdout"])
def test_a_pipe_carries_the_picture_and_nothing_else(tmp_path, output):
    given = io.BytesIO()
    Image.fromarray(scene()).save(given, "PNG")
    out, _ = started(tmp_path, "-", "-o", output, *UNCHANGED).communicate(given.getvalue())
    assert out.endswith(b"IEND\xaeB`\x82") and not os.listdir(tmp_path)
    assert np.array_equal(Image.open(io.BytesIO(out)), scene())


def test_a_disk_that_fills_keeps_the_old_output(tmp_path):
    np.save(tmp_path / "a.npy", noise((1500, 1500)))
    (tmp_path / "b.tif").write_text("old")
    room = (resource.RLIMIT_FSIZE, 2**20)
    process = started(tmp_path, "a.npy", "-o", "b.tif", "--force", *UNCHANGED, limit=room)
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 2 and b"cannot write b.tif" in line
    assert sorted(os.listdir(tmp_path)) == ["a.npy", "b.tif"]
    assert (tmp_path / "b.tif").read_text() == "old"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_ctrl_c_or_a_closed_terminal_leaves_no_partial_file(tmp_path, number):
    np.save(tmp_path / "a.npy", noise((1500, 100, 100)))
    process = started(tmp_path, "a.npy", "-o", "b.tif", *UNCHANGED)
    while process.poll() is None and not any(map(written, tmp_path.glob(".deblur-*"))):
        time.sleep(0.005)
    process.send_signal(number)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 130 and os.listdir(tmp_path) == ["a.npy"]


def test_ctrl_c_while_the_command_loads_is_no_traceback(tmp_path):
    (tmp_path / "typer.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    process = started(tmp_path, "--help")
    assert process.communicate() == (b"", b"") and process.returncode == 130


def test_a_run_under_nohup_outlives_its_terminal(tmp_path):
    np.save(tmp_path / "a.npy", samples := noise((300, 100, 100)))
    process = started(tmp_path, "a.npy", "-o", "b.tif", *UNCHANGED, on_hangup=signal.SIG_IGN)
    while process.poll() is None:
        process.send_signal(signal.SIGHUP)
        time.sleep(0.02)
    process.communicate()
    assert process.returncode == 0
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), samples)


def written(path):
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_huge_header_is_refused_under_a_memory_cap(tmp_path):
    Image.fromarray(scene()).save(tmp_path / "a.png")
    with (tmp_path / "a.png").open("r+b") as file:
        file.seek(16)
        file.write(struct.pack(">II", 50_000, 50_000))
    process = started(tmp_path, "a.png", limit=(resource.RLIMIT_AS, 4 * 2**30))
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 2 and b"500 megapixels" in line


@pytest.mark.parametrize("name", ["a.tif", "a.jpg", "a.fits"])
def test_an_input_is_closed_before_it_is_replaced(cli, tmp_path, monkeypatch, name):
    def replace_as_windows_does(source, target, replace=os.replace):
        if str(target) in [file.path for file in psutil.Process().open_files()]:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    write_array(tmp_path / name, scene())
    before = os.stat(name).st_ino
    monkeypatch.setattr(os, "replace", replace_as_windows_does)
    assert cli(name, "-o", name, "--force", *UNCHANGED).status == 0
    assert os.stat(name).st_ino != before
