import errno
import os
import stat
import threading
from pathlib import Path

import pytest

from deblur.errors import InputError
from deblur.files.atomic import check_output, replacing


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old [1].png"
    path.write_text("old")
    return path


def test_a_bad_place_is_refused_by_its_cause(tmp_path, old):
    for path, cause in [
        (tmp_path, "is a folder"),
        (tmp_path / "absent" / "a.png", "there is no folder"),
        (old / "a.png", "there is no folder"),
        (tmp_path / ("x" * 300), "too long"),
        (old, "exists already"),
    ]:
        with pytest.raises(InputError, match=cause):
            check_output(path, force=False)


def test_an_input_is_known_under_another_name_and_yields_to_force(tmp_path, old):
    (tmp_path / "link").symlink_to(old)
    with pytest.raises(InputError, match="is an input"):
        check_output(tmp_path / "link", force=False, inputs=[Path("-"), old])
    check_output(old, force=True, inputs=[old])
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), InputError)],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, old, failure, raised):
    with pytest.raises(raised), replacing(old) as temporary:
        temporary.write_text("half")
        raise failure
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "old"


def test_links_and_permissions_are_kept(tmp_path, old):
    old.chmod(0o640)
    link, fresh, plain = tmp_path / "link.png", tmp_path / ("n" * 250 + ".png"), tmp_path / "plain"
    link.symlink_to(old)
    plain.touch()
    for path in (link, fresh):
        with replacing(path) as temporary:
            assert temporary.name.startswith(".") and temporary.suffix == ".png"
            temporary.write_text("new")
    assert link.is_symlink() and old.read_text() == "new"
    assert stat.S_IMODE(old.stat().st_mode) == 0o640
    assert fresh.stat().st_mode == plain.stat().st_mode


def test_standard_output_and_pipes_get_a_copy(tmp_path, capsys):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    for path in (Path("-"), pipe):
        check_output(path, force=False)
        with replacing(path) as temporary:
            temporary.write_text("whole")
        assert not temporary.exists()
    reader.join(5)
    assert capsys.readouterr().out == "whole"
    assert received == ["whole"] and pipe.is_fifo()


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_appears_after_the_check_yields_only_to_force(tmp_path, monkeypatch, has_links):
    def refuse(*paths):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    def write(name, *, force, rival):
        check_output(tmp_path / name, force=force)
        if rival:
            (tmp_path / name).write_text("theirs")
        with replacing(tmp_path / name) as temporary:
            temporary.write_text("ours")

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    write("free", force=False, rival=False)
    write("forced", force=True, rival=True)
    with pytest.raises(InputError, match="taken appeared during the run"):
        write("taken", force=False, rival=True)
    texts = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert texts == {"free": "ours", "forced": "ours", "taken": "theirs"}


def test_a_private_file_is_private_while_it_is_replaced(old):
    old.chmod(0o600)
    with replacing(old) as temporary:
        assert stat.S_IMODE(temporary.stat().st_mode) == 0o600


def test_a_new_file_is_on_the_disk_before_it_has_its_name(tmp_path, monkeypatch):
    path, flushes = tmp_path / "new", []
    monkeypatch.setattr(
        os, "fsync", lambda fd: flushes.append((os.fstat(fd).st_size, path.exists()))
    )
    with replacing(path) as temporary:
        temporary.write_text("whole")
    assert flushes == [(5, False)]
