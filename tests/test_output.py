"""A step's files appear whole or not at all, and only its own are ever deleted."""

import hashlib
import shutil
import time

import numpy as np
import pytest

from digitasr.errors import UserError
from digitasr.formats import checks
from digitasr.formats.audio import write_audio
from digitasr.formats.datadir import Utterance
from digitasr.outputs import fingerprints
from digitasr.outputs.fingerprints import files
from digitasr.outputs.output import Output
from digitasr.outputs.record import Record
from digitasr.parallel import Workers


def make(output, **contents):
    with output.making() as directory:
        for name, text in contents.items():
            (directory / name).write_text(text)


def test_a_failing_step_leaves_nothing_new_and_the_old_files_whole(tmp_path):
    output = Output(tmp_path / "a/b", "thing")

    def fail():
        with pytest.raises(UserError), output.making() as directory:
            (directory / "first").write_text("half")
            raise UserError

    fail()
    assert not list(tmp_path.iterdir())
    make(output, first="whole")
    fail()
    assert not output.fault()
    assert (output.directory / "first").read_text() == "whole"


def test_remaking_deletes_its_own_old_files_and_no_others(tmp_path):
    output = Output(tmp_path, "thing")
    make(output, old="")
    (tmp_path / "notes").touch()
    make(output, new="")
    assert sorted(path.name for path in tmp_path.glob("[!.]*")) == ["new", "notes"]


def test_an_output_follows_the_content_of_its_inputs_and_its_settings(tmp_path):
    first = Output(tmp_path, "first")

    def second(settings=1):
        return Output(tmp_path / "next", "second", settings, files(tmp_path, "a"))

    make(first, a="1")
    make(second(), b="")
    make(first, a="1")
    assert not second().needs_making()
    assert second(settings=2).needs_making()
    make(first, a="2")
    assert second().needs_making()
    assert "a has changed" in second().fault()
    (tmp_path / "a").write_text("3")
    assert "changed file, a" in first.fault()


def test_inputs_are_found_whether_or_not_they_move_with_the_output(tmp_path):
    (tmp_path / "one/in").mkdir(parents=True)
    (tmp_path / "one/in/a").write_text("1")
    make(Output(tmp_path / "one/out", "thing", reads=files(tmp_path / "one/in", "a")), b="")
    shutil.copytree(tmp_path / "one", tmp_path / "both")
    shutil.copytree(tmp_path / "one/out", tmp_path / "alone/out")
    both, alone = (Record(tmp_path / name / "out", "thing") for name in ("both", "alone"))
    assert (both.fault(), alone.fault()) == (None, None)
    (tmp_path / "one/in/a").write_text("2")
    assert both.fault() is None
    assert "has changed" in alone.fault()


def test_two_steps_never_write_one_output_at_once(tmp_path):
    with Output(tmp_path, "thing").making() as directory:
        with pytest.raises(UserError, match="another step is writing"):
            make(Output(tmp_path, "thing"), theirs="")
        (directory / "ours").touch()
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["ours"]


def test_recordings_that_the_jobs_have_hashed_are_not_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprints, "_FILES_A_JOB", 2)
    paths = [tmp_path / f"{n}.wav" for n in range(7)]
    for path in paths[:-1]:
        path.write_text(path.name)
    time.sleep(2 * fingerprints._CLOCK_TICK)  # The hash of a newer file is not kept.
    utterances = [Utterance(path.stem, "s", path.stem, str(path)) for path in paths]
    fingerprints.hash_recordings(utterances, Workers(2, forked=True))
    expected = [hashlib.sha256(path.name.encode()).hexdigest()[:20] for path in paths[:-1]]
    monkeypatch.setattr(hashlib, "file_digest", None)
    assert [fingerprints.file_digest(path) for path in paths] == [*expected, None]


def test_the_jobs_find_each_recordings_length_or_its_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "_FEW_RECORDINGS", 2)
    paths = [tmp_path / f"{n}.wav" for n in range(12)]
    for number, path in enumerate(paths[:-1]):
        write_audio(path, np.arange(800.0 * (number + 1)), 8000)
    utterances = [Utterance(path.stem, "s", path.stem, str(path)) for path in paths]
    faults = []
    found = checks.check_audio(tmp_path, utterances, 1.05, faults, Workers(2, forked=True), False)
    assert [each.seconds for each in found.values()] == [n / 10 for n in range(1, 11)]
    assert [fault.key for fault in faults] == ["10", "11"]
