#!/usr/bin/env python3
"""Write the training data of the ready-made model `en`, downloading what DL_DIR lacks.

Writes DATA: train, with AN4, speechocean762, train-clean-5 and synthetic speech; dict; lm.arpa, a
unigram of the number words; and real_speakers.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from zlib import crc32

import numpy as np

from corpora.download import fetched
from corpora.espeak import Voice, seeded_espeak
from corpora.sources import (
    ALL_OF_SPEECHOCEAN,
    AN4,
    CMUDICT,
    DIGITS,
    SPEECHOCEAN_LEXICON,
    TRAIN_CLEAN_5,
    is_digit_string,
    read_an4,
    read_cmudict,
    read_librispeech,
    read_speechocean,
)
from digitasr.formats.audio import write_audio
from digitasr.formats.datadir import Utterance, write_data_dir
from digitasr.formats.dict_dir import read_lexicon
from digitasr.formats.lexicon import Lexicon, Pronunciation
from digitasr.formats.resampling import resample
from digitasr.formats.text import read_table, read_text, write_lines
from digitasr.outputs.fingerprints import files
from digitasr.outputs.output import Output
from digitasr.scripting.running import recipe_root, run, script_parser, workers
from english.piper import VOICES, Piper
from english.prompts import Prompts

RATE = 16000
CONF = recipe_root(Path(__file__)) / "conf"
_ESPEAK_PROMPTS = 25  # For each voice.
_ESPEAK_VOICES = [
    f"{accent}+{v}"
    for accent in ("en-us", "en", "en-gb-scotland")
    for v in ("m1", "m3", "f2", "f4")
]
_NUMBER_SHARE = 0.1  # Of the words, that are not plain digits.


def joint_lexicon(more: Mapping[str, Iterable[tuple[str, ...]]], *paths: Path) -> Lexicon:
    """The corpora's lexicons as one, in lower case and without stress, with `more` words."""
    ways: dict[str, set[tuple[str, ...]]] = {}
    for path in paths:
        for word, entries in read_lexicon(path).entries.items():
            plain = {tuple(phone.rstrip("012") for phone in entry.phones) for entry in entries}
            ways.setdefault(word.lower(), set()).update(plain)
    ways |= {word: set(own) for word, own in more.items() if word not in ways}
    return Lexicon({word: tuple(map(Pronunciation, sorted(ways[word]))) for word in sorted(ways)})


def synthesised(prompts: Prompts, directory: Path, home: Path, voice: str) -> list[Utterance]:
    """Each voice counts as several speakers, so that some of its speech is never held out."""
    random, espeak, utterances = np.random.default_rng(crc32(voice.encode())), seeded_espeak(), []
    piper = Piper(voice, espeak) if voice in VOICES else None
    for number in range(VOICES[voice].prompts if piper else _ESPEAK_PROMPTS):
        text = prompts.draw(random)
        if piper:
            samples = resample(piper.say(text, random), piper.rate, RATE)
        else:
            how = Voice(voice, *random.integers([130, 25, 30], [230, 75, 80]).tolist())
            samples = resample(espeak.say(text, how), espeak.rate, RATE) / 2
        speaker = f"synthetic_{re.sub('[-+]', '_', voice)}_{number % 5 if piper else 0}"
        key, samples = f"{speaker}-{number:03d}", np.pad(samples, RATE // 6)
        write_audio(
            directory / f"wav/{key}.wav", samples + random.normal(0, 10, len(samples)), RATE
        )
        words = tuple(text.lower().replace(",", "").split())
        utterances.append(Utterance(key, speaker, key, str(home / f"wav/{key}.wav"), words))
    return utterances


def unigram_lines(numbers: list[str]) -> Iterator[str]:
    plain = [*DIGITS, "oh", "</s>"]
    shares = dict.fromkeys(plain, (1 - _NUMBER_SHARE) / len(plain))
    shares |= dict.fromkeys(numbers, _NUMBER_SHARE / len(numbers))
    yield from ("\\data\\", f"ngram 1={len(shares) + 1}", "", "\\1-grams:", "-99 <s>")
    yield from (f"{math.log10(share):.4f} {word}" for word, share in shares.items())
    yield from ("", "\\end\\")


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("dl_dir", type=Path)
    parser.add_argument("data", type=Path)
    given = parser.parse_args()
    sources = (AN4, ALL_OF_SPEECHOCEAN, TRAIN_CLEAN_5, CMUDICT)
    roots = [fetched(each, given.dl_dir, workers(4).threads) for each in sources]
    places = [str(path.resolve()) for path in (given.data, *roots)]
    output = Output(given.data, "corpus", places, files(CONF / "en", "*.txt"))
    if not output.needs_making():
        return
    an4, speechocean, librispeech, cmudict = roots
    spellings, numbers = read_cmudict(cmudict), read_table(CONF / "en/numbers.txt")
    read = [u for u in read_librispeech(librispeech) if set(u.words or ()) <= spellings.keys()]
    learners = read_speechocean(speechocean, sentences=True)
    real = (
        read_an4(an4)
        + learners
        + [replace(u, id=f"ls{u.id}", speaker=f"ls{u.speaker}") for u in read]
    )
    phrases = read_text(CONF / "en/phrases.txt").splitlines()
    wanted = {word for u in read for word in u.words or ()} | numbers.keys()
    wanted |= {
        *read_table(CONF / "en/markers.txt"),
        *re.findall("[a-z']+", " ".join(phrases).lower()),
    }
    lexicon = joint_lexicon(
        {word: spellings[word] for word in wanted & spellings.keys()},
        an4 / "etc/an4.dic",
        speechocean / SPEECHOCEAN_LEXICON,
        CONF / "lexicon_en.txt",
    )
    sentences = [u.words for u in learners if u.words and not is_digit_string(u.words)]
    prompts = Prompts(lexicon, numbers, phrases, sentences)
    with output.making() as directory:
        speak = partial(synthesised, prompts, directory.absolute(), given.data.absolute())
        # eSpeak has global state, so it cannot be shared by threads.
        jobs = workers() if workers().forked else workers(1)
        synthetic = [
            u for own in jobs.map(speak, [*VOICES, *_ESPEAK_VOICES], "voices") for u in own
        ]
        write_data_dir(directory / "train", real + synthetic)
        entries = ((word, way) for word, ways in lexicon.entries.items() for way in ways)
        write_lines(
            directory / "dict/lexicon.txt",
            (f"{word} {' '.join(way.phones)}" for word, way in entries),
        )
        write_lines(directory / "dict/symbols.txt", read_text(CONF / "symbols_en.txt").splitlines())
        write_lines(directory / "lm.arpa", unigram_lines(list(numbers)))
        write_lines(directory / "real_speakers", sorted({utterance.speaker for utterance in real}))


if __name__ == "__main__":
    run(main)
