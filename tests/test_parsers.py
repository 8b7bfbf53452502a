"""However a file is damaged, a parser gives a value or a message, and never a traceback."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitasr.errors import UserError
from digitasr.formats.archive import read_archive
from digitasr.formats.arpa import read_arpa
from digitasr.formats.audio import read_audio, wav_bytes
from digitasr.formats.ctm import TimedWord, read_ctm, write_ctm
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.dict_dir import read_lexicon
from digitasr.formats.lattice import read_lattices
from digitasr.frontend.options import read_feature_options
from digitasr.importing.lists import read_list
from digitasr.scripting.kaldi_options import read_config_lines
from digitasr.scripting.recipe_settings import RecipeSettings
from recipe import ROOT
from running.checking import check_entries, check_values


def check_settings(path):
    check_entries(recipe := RecipeSettings.read(ROOT, [path]), "$(like tri)")
    check_values(recipe, ROOT)
    return recipe


WAV = wav_bytes(np.arange(40.0), 8000)
# Each file's name, sound content and reader.
FILES = {
    "lexiconp.txt": (b"a 1.0 x y\na 0.5 x\n[noise] 1 SIL\n", read_lexicon),
    "lm.arpa": (
        b"\\data\\\n\\1-grams:\n-1 </s>\n-1 a -0.5\n\\2-grams:\n-0.3 a a\n\\end\\\n",
        read_arpa,
    ),
    "phones.ctm": (b";; phones\nu 1 0.10 0.25 ah\nu 1 0.35 0.1 n 0.9\n", read_ctm),
    "lat.1": (
        b"u\n0 1 2 1.5,20,3_3\n1 2 0 0,4,5\n2 0.5,0,\n\n",
        lambda path: list(read_lattices(path)),
    ),
    "mfcc.conf": (
        b"--num-ceps=13 # usual\n--frame-length=25\n--low-freq=20\n--use-energy=false\n",
        lambda path: read_feature_options(path, "mfcc", 8000),
    ),
    "mine.yaml": (
        b"nbest: 5\nsystems:\n  big: {like: tri, train: {leaves: 50}, tune: {words: [0, 1]}}\n",
        check_settings,
    ),
    "decode.config": (b'beam=13.0 # wide\nsplice_opts="--left-context=3"\n', read_config_lines),
    "segments": (b"u a 0 0.5\nv a 0.5 -1\n", lambda path: read_data_dir(path.parent)),
    "list.csv": (b'path,speaker,text\na.wav,ann,"one, two"\n', read_list),
    "b.wav": (WAV, lambda path: read_audio(path, 8000).size),
    "feats.ark": (
        b"u \0BFM \4\1\0\0\0\4\2\0\0\0" + bytes(8) + b"v \0B\4\1\0\0\0\4\7\0\0\0",
        lambda path: list(read_archive(path)),
    ),
}
ODD = [b"", b"nan", b"1e999", b"\xff\xff\xff\x7f", "é".encode()]
pieces = st.sampled_from(ODD) | st.binary(max_size=1)
marks = st.sampled_from([bytes([mark]) for mark in b' \n,:-_0{["=9'])


@pytest.mark.parametrize("name", FILES)
@given(data=st.data())
def test_a_damaged_file_is_read_or_explained(tmp_path_factory, name, data):
    (content, read), folder = FILES[name], tmp_path_factory.mktemp("damaged")
    (folder / "a.wav").write_bytes(WAV)
    (folder / "wav.scp").write_text("a a.wav")
    (folder / name).write_bytes(content)
    assert read(folder / name)
    for _ in range(data.draw(st.integers(1, 3))):
        start, lost = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 6))
        content = content[:start] + data.draw(marks | pieces) + content[start + lost :]
    (folder / name).write_bytes(content)
    with contextlib.suppress(UserError):
        read(folder / name)


hundredths = st.integers(0, 9999).map(lambda n: n / 100)
names = st.text("ab零", min_size=1, max_size=3)


@given(
    st.lists(st.builds(TimedWord, names, hundredths, hundredths, names, st.just(0.5), st.just("A")))
)
def test_a_ctm_is_read_as_it_was_written(tmp_path_factory, words):
    write_ctm(path := tmp_path_factory.mktemp("ctm") / "ctm", words)
    assert read_ctm(path) == sorted(words)
