"""Archives, lattices and scoring, against what Kaldi wrote and what Kaldi's code reads."""

import pickle

import kaldi_native_io
import numpy as np
import pytest

from digitasr.errors import UserError
from digitasr.evaluation.details import read_scoring, write_scoring
from digitasr.evaluation.errors import Scored, word_errors
from digitasr.formats.archive import (
    read_archive,
    read_index,
    read_matrix,
    write_alignments,
    write_matrices,
)
from digitasr.formats.lattice import read_lattices, write_lattices
from digitasr.formats.text import read_table, read_transcripts, write_transcripts
from digitasr.search.graph import Weights
from digitasr.search.nbest import nbest, oracle

KALDIS_SCALE = Weights(lm_weight=1 / 0.05)


@pytest.fixture(params=["as Kaldi wrote them", "written again by us"])
def lattices(request, reference, tmp_path):
    read = dict(read_lattices(reference / "decode/lat.txt.gz"))
    assert len(read) == 12
    write_lattices(tmp_path / "lat.1.gz", read)
    return dict(read_lattices(tmp_path / "lat.1.gz")) if "us" in request.param else read


@pytest.fixture
def words(reference):
    ids = read_table(reference / "decode/words.txt")
    return sorted(ids, key=lambda word: int(ids[word]))


def test_best_paths_and_alignments_equal_kaldis(reference, lattices, words):
    best = read_transcripts(reference / "decode/best.txt")
    alignments = dict(read_archive(reference / "decode/ali.ark"))
    for key, lattice in lattices.items():
        (ours,) = nbest(lattice, words, KALDIS_SCALE, 1)
        assert ours.words == best[key]
        assert ours.labels.tolist() == alignments[key].tolist()


def test_nbest_equals_kaldis(reference, lattices, words):
    strings, acoustic, graph = (
        read_transcripts(reference / f"decode/nbest_{name}.txt")
        for name in ("words", "acoustic_cost", "graph_cost")
    )
    ours = {
        f"{key}-{rank}": hypothesis
        for key, lattice in lattices.items()
        for rank, hypothesis in enumerate(nbest(lattice, words, KALDIS_SCALE, 5), 1)
    }
    assert ours.keys() == strings.keys()
    for key, hypothesis in ours.items():
        assert hypothesis.words == tuple(words[int(word)] for word in strings[key])
        assert -hypothesis.scores["acoustic"] == pytest.approx(float(acoustic[key][0]), abs=0.2)
        assert -hypothesis.scores["graph"] == pytest.approx(float(graph[key][0]), abs=1e-3)


def test_oracle_errors_equal_kaldis(reference, lattices, words):
    truth, theirs = (read_transcripts(reference / f"decode/{n}.txt") for n in ("ref", "oracle"))
    for key, lattice in lattices.items():
        ours = [words[n] for n in oracle(lattice, [words.index(word) for word in truth[key]])]
        assert word_errors(truth[key], ours) == word_errors(truth[key], theirs[key])


def test_scoring_equals_kaldis_to_the_character(reference, tmp_path):
    truth, best = (read_transcripts(reference / f"decode/{n}.txt") for n in ("ref", "best"))
    scored = Scored(truth, best, {key: key.split("-")[0] for key in truth})
    write_scoring(tmp_path, scored, "exp/tri/decode_test")
    scoring = tmp_path / "scoring_kaldi"
    for name in ("wer", "wer_details/per_utt", "wer_details/per_spk", "wer_details/ops"):
        theirs = reference / "decode" / name.rpartition("/")[2]
        assert (scoring / name).read_text() == theirs.read_text()
    assert (scoring / "best_wer").read_text() == (
        "%WER 41.79 [ 28 / 67, 0 ins, 26 del, 2 sub ] exp/tri/decode_test\n"
    )
    write_transcripts(tmp_path / "text", best)
    assert read_scoring(tmp_path) == scored


def test_kaldis_scp_and_compressed_archives_are_read(reference):
    plain = {k: read_matrix(v) for k, v in read_index(reference / "features/mfcc.scp").items()}
    packed = dict(read_archive(reference / "features/mfcc_compressed.ark"))
    assert plain.keys() == packed.keys() == {"fash-cen7", "mblb-cen6"}
    for key, matrix in plain.items():
        np.testing.assert_allclose(packed[key], matrix, atol=0.02 * np.ptp(matrix))


def test_kaldi_reads_our_archives(tmp_path):
    random = np.random.default_rng(0)
    matrices = {"a": random.normal(size=(5, 3)).astype("f"), "é": np.ones((1, 3), "f")}
    write_matrices(tmp_path / "feats.ark", matrices.items())
    with kaldi_native_io.SequentialFloatMatrixReader(f"scp:{tmp_path}/feats.scp") as reader:
        assert {k: v.tolist() for k, v in reader} == {k: v.tolist() for k, v in matrices.items()}
    write_alignments(tmp_path / "ali.1.gz", {"a": np.array([3, 1, 70000]), "b": np.array([2])})
    with kaldi_native_io.SequentialInt32VectorReader(
        f"ark:gunzip -c {tmp_path}/ali.1.gz|"
    ) as reader:
        assert dict(reader) == {"a": [3, 1, 70000], "b": [2]}


def test_pickles_commands_and_damage_in_archives_are_refused(tmp_path):
    (tmp_path / "a.ark").write_bytes(b"key PKL" + pickle.dumps([1]))
    with pytest.raises(UserError, match="pickle"):
        list(read_archive(tmp_path / "a.ark"))
    (tmp_path / "a.scp").write_text(f"key touch {tmp_path}/ran |\n")
    with pytest.raises(UserError, match="archive:offset"):
        read_index(tmp_path / "a.scp")
    write_matrices(tmp_path / "b.ark", [("key", np.ones((9, 9), "f"))])
    (tmp_path / "b.ark").write_bytes((tmp_path / "b.ark").read_bytes()[:-7])
    with pytest.raises(UserError, match="damaged"):
        list(read_archive(tmp_path / "b.ark"))
