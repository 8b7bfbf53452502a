"""The whole path on the smallest encoder, and its parts."""

import json
import shutil
import socket
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
import yaml

import digitasr
from digitasr.encoders.checkpoint import Checkpoint
from digitasr.encoders.encoder import Encoder
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.text import read_table
from digitasr.parallel import Workers
from digitasr.training import heads
from digitasr.training.augmentation import sounds
from digitasr.training.augmentation.waveforms import UNKNOWN
from digitasr.training.ranks import Ranks
from digitasr.training.torch_heads import TorchOperations
from digitasr.training.viterbi import ScaledSize
from recipe import QUICK, figure, script, shell
from two_ranks import HEAD, TINY, patterned


def test_the_recipe_trains_exports_and_marks_a_pretrained_system(tiny, tmp_path):
    settings = yaml.safe_load(QUICK[-1].read_text())
    train = {"layers": 2, "hours": {"at_one_hour": 0.6}, "words": {"width": 96, "epochs": 8}}
    (tiny.folder / "own.yaml").write_text(
        yaml.safe_dump(settings | {"pretrained": {"train": train}})
    )
    shutil.copytree(Checkpoint.find(TINY).folder, tiny.folder / "my encoder")
    options = ("--data", "data", "--exp", "exp", "--config", "own.yaml", "--encoder", "my encoder")
    tiny.run(*options, "--stage", 15)
    exp = tiny.folder / "exp"
    assert "pretrained on other speech" in (exp / "RESULTS.md").read_text()
    row = figure(exp, "wer", "pretrained", "test", "wer")
    assert row["pretrained"]
    assert row["value"] < 10
    assert figure(exp, "search_errors", "pretrained", "test", "share")["count"] == 0
    records = json.loads((exp / "results.json").read_text())
    assert not any("pretrained" in each for each in records if each["system"] == "final")

    shutil.rmtree(tiny.folder / "my encoder")
    shutil.move(exp / "pretrained/model", tmp_path / "moved")
    (tmp_path / "torch.py").write_text("raise SystemExit('torch was imported')")
    shutil.copy(tiny.folder / "utils/digitasr", tmp_path / "command")
    out, _ = script(
        tmp_path / "command", "recognize", "--threshold=0", "moved", "data/test", cwd=tmp_path
    )
    assert out == (exp / "pretrained/decode_test/text").read_text()

    recognizer, first = (
        digitasr.Recognizer.load(tmp_path / "moved"),
        read_data_dir(tiny.folder / "data/test")[0],
    )
    assert len(recognizer.recognize(first.audio, length=5).words) == 5
    aligned = recognizer.align(first.audio, first.words)
    assert aligned.words[0].start == pytest.approx(0.2, abs=0.1)
    assert aligned.words[-1].end == pytest.approx(
        soundfile.info(first.audio).duration - 0.2, abs=0.15
    )
    assert len(read_table(exp / "pretrained/decode_test/confidence")) == 14


def torchrun(folder, command):
    """As two processes on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    options = f"--nproc-per-node 2 --master-addr 127.0.0.1 --master-port {port} --no-python"
    return shell(folder, f"GLOO_SOCKET_IFNAME=lo torchrun {options} {command}")


@pytest.mark.long
def test_the_step_runs_under_torchrun_and_one_rank_writes(tiny):
    small = "--set train.hours.at_one_hour=0.03 --set train.words.width=16 --layers 1 --nj 1"
    directories = "exp/features/mfcc/train exp/lang exp/sat heads"
    command = f"steps/train_heads.py --encoder {TINY} {small} {directories}"
    printed = torchrun(tiny.folder, command)
    assert (printed.count("encoded "), printed.count("frozen layers")) == (2, 1)
    assert "is up to date" in shell(tiny.folder, command)


def test_each_rank_learns_what_only_the_other_has_heard(recipe):
    torchrun(recipe.folder, f"python {Path(__file__).with_name('two_ranks.py')}")
    first, second = (np.load(recipe.folder / f"rank{number}.npz") for number in (0, 1))
    np.testing.assert_equal(dict(first), dict(second))
    assert first["heard"].tolist() == np.repeat([0, 1, 2, 3], 10).tolist()
    assert first["priors"] == pytest.approx([1 / 3, 1 / 3, 1 / 6, 1 / 6], abs=0.01)


@pytest.fixture(scope="module")
def encoder():
    return Encoder(Checkpoint.find(TINY), 1)


def test_held_out_and_untranscribed_speech_teach_only_the_heads_that_they_may(encoder):
    other = patterned([4] * 9, is_other=1)
    copies = [patterned([0, 1, 2] * 9), patterned([3] * 27, is_held_out=True)]
    other.labels[50:, 0] = UNKNOWN
    copies.append(other)
    settings = heads.PretrainedSettings(
        1, 0, ScaledSize(1, 1), None, replace(HEAD, epochs=150), replace(HEAD, epochs=150), 100
    )
    found = heads.train_heads(encoder, copies, 5, [7], settings, Workers(), Ranks())

    def share(head, index, kind):
        return np.exp(
            head.log_posteriors(encoder.shape, copies[index].states.astype("f4"))[0][:, kind]
        ).mean()

    assert share(found.words, 1, 3) > 0.9
    assert share(found.cross_validation, 1, 3) < 0.5
    assert share(found.other_speech, 2, 1) > 0.9 > 0.1 > share(found.other_speech, 0, 1)

    identities = found.words.log_posteriors(encoder.shape, copies[0].states.astype("f4"))[1]
    assert identities.argmax(axis=1).tolist() == copies[0].labels[:, 2, 0].tolist()

    other.labels[:50, 0] = 1
    relabelled = heads.train_heads(encoder, copies, 5, [7], settings, Workers(), Ranks())
    np.testing.assert_equal(relabelled.words.weights, found.words.weights)


def test_a_fine_tuned_head_gives_in_onnx_runtime_what_it_does_in_pytorch(encoder):
    copies = [patterned([0, 1, 2, 1])]
    settings = heads.PretrainedSettings(2, 1, ScaledSize(1, 1), None, HEAD, HEAD, 0)
    head = heads.train_heads(encoder, copies, 3, [7], settings, Workers(), Ranks()).words
    name = "layers.1.fc1.weight"
    assert abs(head.weights[name] - replace(encoder, layers=2).weights()[name]).max() > 1e-4

    operations = TorchOperations({n: torch.tensor(a).float() for n, a in head.weights.items()})
    operations.dropout = lambda signal: signal
    states = copies[0].states.astype("f4")
    tuned = head.through_tuned(operations, encoder.shape, torch.tensor(states))
    expected = torch.cat([torch.log_softmax(each, 1) for each in head.logits(operations, tuned)], 1)
    assert np.hstack(head.log_posteriors(encoder.shape, states)) == pytest.approx(
        expected.numpy(), abs=1e-3
    )


@pytest.mark.parametrize("rate", [8000, 16000, 22050])
@pytest.mark.parametrize("change", [sounds.over_a_line, sounds.in_a_room])
def test_a_room_or_a_line_keeps_speech_in_its_place(change, rate):
    times = np.arange(rate) / rate
    burst = 3000 * np.sin(2 * np.pi * 700 * times) * (times > 0.5)
    for seed in range(12):
        found = abs(change(burst, rate, np.random.default_rng(seed)))
        assert len(found) == rate
        assert times[found > 0.1 * found.max()][0] == pytest.approx(0.5, abs=0.02)
