"""What happens to speech on its way to us: rooms, codecs, and sounds that are no speech."""

import io

import numpy as np
import soundfile

from digitasr.formats.audio import FULL_SCALE
from digitasr.formats.resampling import resample

TELEPHONE_RATE = 8000
_TELEPHONE_CODECS = ("GSM610", "GSM610", "ULAW", "ALAW", "G721_32", "PCM_16")
_OPUS_RATES = (8000, 12000, 16000, 24000, 48000)


def in_a_room(samples: np.ndarray, rate: int, random: np.random.Generator) -> np.ndarray:
    """Add an echo that takes 0.15 to 0.8 s to fall by 60 dB, and may be as loud as the voice."""
    length = int(rate * random.uniform(0.15, 0.8))
    response = random.normal(size=length) * np.geomspace(1, 1e-3, length)
    response[: int(rate * random.uniform(0.002, 0.015))] = 0
    response *= 10 ** (-random.uniform(0, 15) / 20) / np.linalg.norm(response)
    response[0] = 1
    size = 1 << (len(samples) + length).bit_length()
    spectrum = np.fft.rfft(samples, size) * np.fft.rfft(response, size)
    return np.fft.irfft(spectrum, size)[: len(samples)]


def over_a_line(samples: np.ndarray, rate: int, random: np.random.Generator) -> np.ndarray:
    """Through a telephone's codec, or Opus as a browser uses it. Some speech is too loud for it."""
    peak = np.abs(samples).max() + 1
    scaled = np.clip(samples / peak * 2 ** random.uniform(-3.5, 0.7), -0.99, 0.99)
    coded = io.BytesIO()
    if rate in _OPUS_RATES and random.random() < 0.15:
        level = random.uniform(0.93, 0.99)
        soundfile.write(coded, scaled, rate, "OPUS", format="OGG", compression_level=level)
    else:
        narrow = resample(scaled, rate, TELEPHONE_RATE).clip(-0.99, 0.99)
        soundfile.write(
            coded, narrow, TELEPHONE_RATE, random.choice(_TELEPHONE_CODECS), format="WAV"
        )
    coded.seek(0)
    heard, coded_rate = soundfile.read(coded)
    heard = resample(heard, coded_rate, rate)[: len(samples)]
    return FULL_SCALE * np.pad(heard, (0, len(samples) - len(heard)))


def non_speech_event(rate: int, random: np.random.Generator) -> np.ndarray:
    """A breath, some clicks, a knock or a tone, at unit power where it is loudest."""
    kind, times = random.integers(5), np.arange(int(rate * random.uniform(0.15, 1))) / rate
    if kind < 2:
        sound = _coloured(len(times), rate, random) * np.hanning(len(times))
    elif kind < 4:
        decay, envelope = random.uniform(0.001, 0.01) * (8 if kind == 3 else 1), 0 * times
        for start in random.uniform(0, 0.8 * times[-1], random.integers(1, 5)):
            envelope += (times >= start) * np.exp(-abs(times - start) / decay)
        sound = _coloured(len(times), rate, random) * envelope
    else:
        pitches = random.uniform(300, 1700, (random.integers(1, 4), 1))
        sound = np.sin(2 * np.pi * pitches * times).sum(axis=0)
    block = rate // 50
    return sound / (np.resize(sound, (len(sound) // block, block)).std(axis=1).max() + 1e-9)


def music(length: int, rate: int, random: np.random.Generator) -> np.ndarray:
    """Notes with harmonics, or one long hum, at unit power."""
    note = int(rate * random.uniform(0.12, 0.6)) if random.random() < 0.7 else length + 1
    sound, fading = (
        np.zeros(length),
        np.exp(-random.uniform(0, 4) * (np.arange(length) % note) / note),
    )
    for _ in range(random.integers(1, 4)):
        pitches = 55 * 2 ** (random.integers(0, 42, length // note + 1) / 12)
        phases = (2 * np.pi / rate * np.cumsum(pitches.repeat(note)[:length])).astype(np.float32)
        for harmonic in range(1, 7):
            sound += random.random() / harmonic * np.sin(harmonic * phases) * fading
    return sound / (sound.std() + 1e-9)


def _coloured(length: int, rate: int, random: np.random.Generator) -> np.ndarray:
    """Noise between two random corners."""
    hertz = np.fft.rfftfreq(length, 1 / rate) + 1
    high = np.exp(random.uniform(np.log(300), np.log(rate / 2)))
    low, order = high * random.uniform(0.01, 0.6), random.integers(1, 5)
    response = 1 / ((1 + (low / hertz) ** order) * (1 + (hertz / high) ** order))
    return np.fft.irfft(np.fft.rfft(random.normal(size=length)) * response, length)
