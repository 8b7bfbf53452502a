"""The encoders in NumPy, against the Transformers library's own."""

import json

import numpy as np
import pytest
import torch
import transformers

from digitasr.encoders import whisper
from digitasr.encoders.checkpoint import Checkpoint
from digitasr.encoders.encoder import Encoder, windows
from digitasr.errors import UserError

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
    with pytest.raises(UserError, match=r"has no config\.json"):
        Checkpoint.find(str(tmp_path))
    with pytest.raises(UserError, match="is no folder"):
        Checkpoint.find(str(tmp_path / "absent"))
    (tmp_path / "model.safetensors").write_text("damaged")
    for kind, message in (("bert", "of the type bert"), ("whisper", "cannot be read")):
        (tmp_path / "config.json").write_text(json.dumps({"model_type": kind}))
        with pytest.raises(UserError, match=message):
            Encoder(Checkpoint.find(str(tmp_path)), 1).states(SAMPLES, 16000)
