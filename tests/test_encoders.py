"""The encoders and Whisper's decoder in ONNX Runtime, against the Transformers library's own."""

import json
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import torch
import transformers

from digitasr.encoders import runtime, whisper
from digitasr.encoders.checkpoint import Checkpoint
from digitasr.encoders.encoder import Encoder, windows
from digitasr.encoders.runtime import Network
from digitasr.encoders.whisper_decoder import WhisperDecoder
from digitasr.errors import UserError
from digitasr.formats.resampling import resample
from digitasr.parallel import Workers
from digitasr.training.devices import start_device
from recipe import ROOT

SAMPLES = np.random.default_rng(0).normal(0, 0.1, 16000).astype(np.float32)
SMALL = {
    "hidden_size": 32,
    "num_hidden_layers": 3,
    "num_attention_heads": 4,
    "intermediate_size": 48,
    "conv_dim": [16] * 7,
    "num_conv_pos_embeddings": 16,
    "num_conv_pos_embedding_groups": 4,
}
LARGE_STYLE = {"do_stable_layer_norm": True, "feat_extract_norm": "layer", "conv_bias": True}


def saved(model, folder):
    torch.manual_seed(0)
    for parameter in model.parameters():
        parameter.data += 0.1 * torch.randn_like(parameter)
    model.save_pretrained(folder)
    return model.eval()


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        (transformers.Wav2Vec2ForCTC, {}),
        (transformers.Wav2Vec2Model, LARGE_STYLE),
        (transformers.HubertModel, {"feat_proj_layer_norm": False}),
    ],
)
def test_wav2vec2_and_its_kin_give_the_librarys_states(tmp_path, kind, changes):
    model = saved(kind(kind.config_class(**SMALL, **changes)), tmp_path)
    expected = model(torch.tensor(SAMPLES[None]), output_hidden_states=True).hidden_states[2][0]
    found = Encoder(Checkpoint.find(str(tmp_path)), 2).forward(SAMPLES)
    assert found == pytest.approx(expected.detach().numpy(), abs=2e-4)


@pytest.mark.parametrize("bands", [80, 128])
def test_whisper_gives_the_librarys_spectra_and_states(tmp_path, bands):
    sizes = {"d_model": 24, "encoder_ffn_dim": 32, "decoder_ffn_dim": 8, "decoder_layers": 1}
    config = transformers.WhisperConfig(**sizes, num_mel_bins=bands, max_source_positions=50)
    model = saved(transformers.WhisperModel(config), tmp_path)
    extractor = transformers.WhisperFeatureExtractor(feature_size=bands, chunk_length=1)
    spectra = extractor(SAMPLES, sampling_rate=16000, return_tensors="pt").input_features
    assert whisper.log_mel(SAMPLES, bands) == pytest.approx(spectra[0].T.numpy(), abs=1e-4)
    expected = model.encoder(spectra, output_hidden_states=True).hidden_states[2][0]
    found = Encoder(Checkpoint.find(str(tmp_path)), 2).forward(SAMPLES)
    assert found == pytest.approx(expected.detach().numpy(), abs=2e-4)


@pytest.mark.parametrize(("bits", "tolerance"), [(32, 0.002), (8, 0.1)])
def test_whispers_decoder_gives_the_librarys_log_probabilities(say, monkeypatch, bits, tolerance):
    """In 8 bits, the last digit of a float decides many roundings, and so differs by processor.
    The mean over a few gains, which the levelling takes out, does not."""
    if bits == 32:
        monkeypatch.setattr(runtime, "_LEAST_QUANTISED", np.inf)
    samples = resample(32768 * say("7295")[0], 8000, 16000)
    encoder = Encoder(Checkpoint.find("openai/whisper-tiny"), 4)
    decoder, words = WhisperDecoder(encoder, "it is one two"), ["seven", "two", "nine", "five"]
    padded = np.pad(samples, (0, 29 * 16000 - len(samples)))
    gains = 1 + np.arange(12 if bits == 8 else 1) / 100
    readings = (decoder.reading(gain * padded, 16000) for gain in gains)
    found = np.mean([each.log_probabilities([words, words[:2]])[0] for each in readings], axis=0)

    model = transformers.WhisperForConditionalGeneration.from_pretrained(encoder.checkpoint.folder)
    spectra = whisper.log_mel(np.pad(whisper.levelled(padded), (0, 16000)), 80).T[None]
    tokens = [*decoder.opening, *decoder.tokens(" ".join(words))]
    with torch.no_grad():
        logits = model(torch.tensor(spectra), decoder_input_ids=torch.tensor([tokens])).logits[0]
    logs = torch.log_softmax(logits[len(decoder.opening) - 1 :, decoder.written], 1).numpy()
    following = decoder.written.searchsorted([*tokens[-4:], decoder.written[-1]])
    assert found == pytest.approx(logs[range(5), following], abs=tolerance, rel=tolerance)
    assert (
        decoder.reading(samples, 16000, quick=True).best(guess=["seven", "six"]).split()[:4]
        == words
    )


@pytest.mark.parametrize("frames", [1, 499, 500, 501, 1777])
def test_windows_keep_every_frame_once(frames):
    every = np.arange(frames)
    assert np.array_equal(np.concatenate([every[w][kept] for w, kept in windows(frames)]), every)


def test_any_length_gives_a_state_for_every_20_ms_and_a_copy_stands_alone(tmp_path):
    saved(transformers.Wav2Vec2Model(transformers.Wav2Vec2Config(**SMALL)), tmp_path / "own")
    encoder = Encoder(Checkpoint.find(str(tmp_path / "own")), 2)
    noise = np.random.default_rng(0).normal(0, 900, 8000 * 21)
    assert [len(encoder.states(noise[:n], 8000)) for n in (0, 801, 168000)] == [3, 6, 1050]
    copy = Encoder.load(encoder.save(tmp_path / "model"), tmp_path / "model")
    (tmp_path / "own/model.safetensors").unlink()
    assert np.array_equal(copy.states(noise[:4000], 8000), encoder.states(noise[:4000], 8000))


def test_what_is_no_encoder_is_refused_by_name(tmp_path):
    with pytest.raises(UserError, match=r"needs config\.json"):
        Checkpoint.find(str(tmp_path))
    with pytest.raises(UserError, match="is no folder"):
        Checkpoint.find(str(tmp_path / "absent"))
    (tmp_path / "model.safetensors").write_text("damaged")
    for kind, message in (("bert", "of the type bert"), ("whisper", "cannot be read")):
        (tmp_path / "config.json").write_text(json.dumps({"model_type": kind}))
        with pytest.raises(UserError, match=message):
            Encoder(Checkpoint.find(str(tmp_path)), 1).states(SAMPLES, 16000)


@pytest.mark.parametrize("form", ["bin", "shards", "bfloat16"])
def test_weights_in_any_form_are_read_and_stored_for_numpy(tmp_path, form):
    model = saved(transformers.Wav2Vec2Model(transformers.Wav2Vec2Config(**SMALL)), tmp_path / "a")
    model.bfloat16().float().save_pretrained(tmp_path / "a")
    if form == "bin":
        model.config.save_pretrained(tmp_path / "b")
        torch.save(model.state_dict(), tmp_path / "b/pytorch_model.bin")
    elif form == "shards":
        model.save_pretrained(tmp_path / "b", max_shard_size="40KB")
    else:
        model.bfloat16().save_pretrained(tmp_path / "b")
    plain, other = (Encoder(Checkpoint.find(str(tmp_path / name)), 3) for name in "ab")
    stored = Encoder.load(other.save(tmp_path / "out"), tmp_path / "out")
    assert (other.checkpoint.needs_torch, stored.checkpoint.needs_torch) == (True, False)
    assert np.array_equal(stored.forward(SAMPLES), plain.forward(SAMPLES))
    assert len({path.stat().st_mode for path in (tmp_path / "out/encoder").iterdir()}) == 1


class Hub(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.send_response(401)
        self.send_header("X-Error-Code", "GatedRepo" if "gated" in self.path else "RepoNotFound")
        self.send_header("Content-Length", "0")
        self.end_headers()

    do_GET = do_HEAD

    def log_message(self, *_):
        pass


def test_the_hubs_refusals_are_told_apart_and_its_cache_serves_offline(tmp_path):
    def found(*names, **environment):
        program = """if True:
            import sys
            from digitasr.encoders.checkpoint import Checkpoint, UserError
            for name in sys.argv[1:]:
                try:
                    print(Checkpoint.find(name).revision)
                except UserError as error:
                    print(error)"""
        environment |= {"HF_HOME": str(tmp_path), "PYTHONPATH": str(ROOT / "steps/libs")}
        environment |= {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}"}
        return subprocess.check_output(
            [sys.executable, "-c", program, *names], env=environment, text=True
        )

    (snapshot := tmp_path / "hub/models--some--encoder/snapshots" / ("a" * 40)).mkdir(parents=True)
    for name in ("config.json", "model.safetensors"):
        (snapshot / name).write_text("{}")
    with HTTPServer(("127.0.0.1", 0), Hub) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        gated, misspelt = found("some/gated", "some/wisper").splitlines()
        server.shutdown()
    assert ("is gated" in gated, "Check its spelling" in misspelt) == (True, True)
    assert found("some/encoder", HF_HUB_OFFLINE="1").strip() == snapshot.name


def test_a_gpu_with_no_kernels_gives_way_to_the_cpu_unless_it_is_asked_for(monkeypatch, caplog):
    def fail(_):
        raise RuntimeError("no kernel image is available")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "set_device", fail)
    assert start_device("auto") == "cpu"
    assert "no kernel image" in caplog.text
    with pytest.raises(UserError, match="--device cpu"):
        start_device("cuda")


def test_no_job_is_forked_once_cuda_has_started(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_initialized", lambda: True)
    assert set(Workers(3, forked=True).map(lambda _: os.getpid(), range(9))) == {os.getpid()}


@pytest.mark.parametrize("frames", [1, 40])
def test_a_product_in_8_bits_survives_a_huge_channel_and_a_loud_frame(frames):
    random = np.random.default_rng(frames)
    matrix, signal = random.normal(size=(256, 512)), random.normal(size=(frames, 512))
    matrix[:, 7] /= 50
    signal[:, 7] = 50  # Rounding to 1/127 of that would leave an error of 11%.
    signal[0] *= 1000
    weights = {"layer.weight": matrix.astype(np.float32)}
    network = Network(lambda tracer, x: tracer.linear("layer", x), weights, quantised=True)
    exact = signal @ matrix.T
    errors = (network(signal[None])[0][0] - exact).std(axis=1) / exact.std(axis=1)
    assert 0 < errors.mean() < 0.04


def test_no_sum_in_8_bits_overflows_where_all_products_are_at_their_largest():
    """The rotation turns a block's first channel into the same value in each."""
    signal, matrix = np.zeros((1, 2, 256)), np.zeros((256, 256), np.float32)
    signal[..., ::32], matrix[:128, ::32], matrix[128:, ::32] = 1, 1, -1
    weights = {"layer.weight": matrix}
    network = Network(lambda tracer, x: tracer.linear("layer", x), weights, quantised=True)
    np.testing.assert_allclose(network(signal)[0], signal @ matrix.T, rtol=0.01)
