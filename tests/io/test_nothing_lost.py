"""No input is overwritten, and no result is lost or changed unremarked."""

import os
import shutil
import stat
from pathlib import Path
from types import SimpleNamespace

import h5py
import pytest

import fpsolve
from fpsolve import CaseWarning, InputError
from fpsolve.io.atomic import write_atomically
from fpsolve.io.case.case import Case
from fpsolve.sweeps import executors
from fpsolve.sweeps.journal import open_journal
from tests.support import CASES, DATA, STRIP, close


def test_no_command_overwrites_its_inputs(command):
    for example in ("flaws", "coupons"):
        command("example", example)
    loose = "--set", "model.tolerance=1e-2"
    command("run", "flaws.toml", *loose)
    command("posterior", "flaws.h5", "-o", "after.csv")
    again = "--set", 'crack.initial={ distribution = "table", file = "after.csv" }', "--set", "model.tolerance=0.1"
    command("run", "flaws.toml", *again, "-o", "next.h5")
    command("fit", "coupons.toml", "coupons.csv", "-o", "fitted.toml")
    Path("link.h5").symlink_to("flaws.h5")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for arguments in (
        ("posterior", "next.h5", "-o", "after.csv"),
        ("fit", "fitted.toml", "coupons.csv", "-o", "./fitted.toml"),
        ("run", "flaws.h5", "-o", "link.h5"),
    ):
        assert "left alone" in command(*arguments, status=2)[1]
    with pytest.raises(InputError, match="left alone"):
        fpsolve.fit_initiation("fitted.toml", write("starts.txt", "cycles,initiated\n1e5,1\n")).save("fitted.toml")
    assert all(path.read_bytes() == content for path, content in before.items())


def write(name, text):
    Path(name).write_text(text)
    return name


def test_replacing_an_archive_of_other_inputs_is_said(command):
    assert not command("run", STRIP, "--set", "crack.limit=20")[1]
    assert not command("run", STRIP, "--set", "crack.limit=20")[1]
    assert "replaces strip.h5" in command("run", STRIP, "--set", "crack.limit=21")[1]


@pytest.mark.parametrize("name", ["summary.csv", "summary.png", "journal.jsonl"])
def test_a_sweep_leaves_a_strangers_file_alone(name, here):
    write(name, "my own work")
    with pytest.raises(InputError, match="left alone"):
        fpsolve.sweep(STRIP, ".", vary={"crack.initial": [9]})
    assert Path(name).read_text() == "my own work"


def test_two_sweeps_cannot_share_a_folder(here):
    with open_journal(here), pytest.raises(InputError, match="another sweep"):
        fpsolve.sweep(STRIP, here, vary={"crack.initial": [9]})


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
def test_modes_are_kept_and_respected_and_the_folder_is_synced(here, monkeypatch):
    path, synced = Path(write("kept", "old")), []
    path.chmod(0o640)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(stat.S_ISDIR(os.fstat(descriptor).st_mode)))
    write_atomically(path, b"new")
    assert (stat.S_IMODE(path.stat().st_mode), synced) == (0o640, [False, True])
    path.chmod(0o444)
    with pytest.raises(OSError, match="read-only"):
        write_atomically(path, b"newer")
    assert path.read_text() == "new"


def test_a_looping_link_gets_a_message(command):
    for name in ("loop.h5", "loop.png", "loop.toml", "loop"):
        Path(name).symlink_to(name)
    for arguments, status in (
        (("run", STRIP, "-o", "loop.h5"), 1),
        (("run", STRIP, "--plot", "loop.png"), 1),
        (("run", "loop.toml"), 2),
        (("sweep", STRIP, "--vary", "crack.initial=9", "-o", "loop"), 1),
    ):
        assert "error: loop" in command(*arguments, status=status)[1]


def repack(source, target):
    with h5py.File(source) as old, h5py.File(target, "w") as new:
        new.attrs.update(old.attrs)

        def copy(name, item):
            own = new.create_dataset(name, data=item[()]) if isinstance(item, h5py.Dataset) else new.require_group(name)
            own.attrs.update({key: item.attrs[key] for key in item.attrs if key.islower()})

        old.visititems(copy)


def test_an_archive_may_be_annotated_or_repacked_but_its_numbers_not_changed(here):
    result = fpsolve.run(STRIP)
    result.save("run.h5")
    h5py.File("run.h5", "r+").close()
    assert fpsolve.load("run.h5").report() == result.report()
    with h5py.File("run.h5", "r+") as file:
        file.attrs["checked_by"] = "A. N. Other"
        file["curve"].attrs["note"] = "see report 12"
        file["mine"] = [1, 2]
    repack("run.h5", "packed.h5")
    assert fpsolve.load("packed.h5").report() == result.report()
    Path("cut.h5").write_bytes(Path("packed.h5").read_bytes()[:-100])
    with h5py.File("run.h5", "r+") as file:
        file["failure_probability"][3] = 1e-9
    with h5py.File("packed.h5", "r+") as file:
        file["solution"].attrs["settings"] = file["solution"].attrs["settings"].replace("1e-06", "1e-09")
    for name, words in (
        ("run.h5", "failure_probability is not"),
        ("packed.h5", "solution is not"),
        ("cut.h5", "cut short"),
    ):
        with pytest.raises(InputError, match=words):
            fpsolve.load(name)


def test_an_annotated_archive_of_format_1_opens_with_a_warning(here):
    original = DATA / "format-1" / "strip.h5"
    shutil.copyfile(original, "old.h5")
    with h5py.File("old.h5", "r+") as file:
        file.attrs["checked_by"] = "A. N. Other"
    with pytest.warns(CaseWarning, match="cannot be verified"):
        report = fpsolve.load("old.h5").report()
    assert report["points"] == fpsolve.load(original).report()["points"]
    assert "cannot be verified" in report["warnings"][-1]


def test_windows_has_few_workers_and_several_drives(here, monkeypatch):
    def another_drive(*paths):
        raise ValueError("path is on mount 'C:', start on mount 'D:'")

    monkeypatch.setattr(os.path, "relpath", another_drive)
    assert Path(Case.read(STRIP).moved_to(here).data["loading"]["spectrum"]).samefile(CASES / "flight.csv")
    monkeypatch.setattr(executors, "sys", SimpleNamespace(platform="win32"))
    with executors.local_pool(64) as (_, count):
        assert count == 61


def test_a_reliability_that_looks_like_a_risk(command):
    assert "--risk" in command("interval", STRIP, "--reliability", 1e-7)[1]
    with pytest.warns(CaseWarning, match="a risk of 0.2"):
        fpsolve.largest_safe_crack(STRIP, 1e4, 0.2)
    by_risk, warned = command("interval", STRIP, "--risk", 1e-7, "--json")
    assert by_risk["interval"] == close(fpsolve.run(STRIP).passage.ppf(1e-7)) and not warned
    assert "a risk of 1e-07" in fpsolve.run(STRIP).report(reliability=[1e-7])["warnings"][0]
    assert "one of" in command("interval", STRIP, status=2)[1]
