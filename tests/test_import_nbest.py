"""Other recognisers' hypotheses. Kaldi's lattice-copy wrote kaldi/lat.* from kaldi/lat.txt."""

import gzip

import pytest

from digitasr.directories.foreign import open_kaldi
from digitasr.errors import UserError
from digitasr.formats.kaldi_lattices import read_kaldi_lattices
from digitasr.formats.text import read_table, read_transcripts, write_lines
from digitasr.search.graph import Weights
from digitasr.search.nbest import best_paths
from recipe import QUICK, ROOT, figure, shell

FORMS = ["lat.txt", "lat.compact", "lat.plain", "lat.plain.txt"]
IMPORT = "import_nbest.py exp/features/mfcc/test exp/lang exp/tri"
OUT = "exp/theirs/decode_test"


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("name", FORMS)
def test_kaldis_lattices_are_read_in_every_form(tmp_path, name, zipped):
    path = ROOT / "tests/kaldi" / name
    if zipped:
        (tmp_path / "lat.1.gz").write_bytes(gzip.compress(path.read_bytes()))
        path = tmp_path / "lat.1.gz"
    found = {
        key: [
            ([w for w in own.word[a] if w], own.graph_cost[a].sum(), own.acoustic_cost[a].sum())
            for a in best_paths(own, Weights(), 5)
        ]
        for key, own in read_kaldi_lattices(path)
    }
    assert found == {
        "one": [([2], 2.75, 13.25), ([3, 1], 3, 15.5)],
        "none": [],
        "two": [([1], 1, 2)],
    }


@pytest.mark.parametrize("name", ["lat.compact", "lat.plain"])
def test_a_lattice_that_is_cut_short_is_named(tmp_path, name):
    (tmp_path / name).write_bytes((ROOT / "tests/kaldi" / name).read_bytes()[:-9])
    with pytest.raises(UserError, match="the lattice two is damaged or cut short"):
        list(read_kaldi_lattices(tmp_path / name))


def test_the_lists_are_those_that_kaldi_draws(reference):
    folder = reference / "decode"
    names = {number: word for word, number in read_table(folder / "words.txt").items()}
    ours = {
        f"{key}-{rank}": each
        for key, found in open_kaldi(folder, None, 0.05, None, 5).lists
        for rank, each in enumerate(found, 1)
    }
    theirs = read_transcripts(folder / "nbest_words.txt")
    assert {key: each.tokens for key, each in ours.items()} == {
        key: [names[number] for number in own] for key, own in theirs.items()
    }
    for name in ("acoustic", "graph"):
        for key, cost in read_table(folder / f"nbest_{name}_cost.txt").items():
            assert ours[key].scores[name] == pytest.approx(-float(cost), rel=1e-4)


def test_a_decode_dir_keeps_its_best_path_and_serves_every_later_step(tiny):
    shell(
        tiny.folder,
        f"""mkdir -p kaldi/decode/scoring_kaldi kaldi/graph
        cp exp/tri/decode_test/lat.1.gz kaldi/decode; cp exp/lang/words.txt kaldi/graph
        echo "%WER 1.0 [ 1 / 100 ] kaldi/decode/wer_14_1.42857" >kaldi/decode/scoring_kaldi/best_wer
        {IMPORT} kaldi/decode {OUT}""",
    )
    exp = tiny.folder / "exp"
    ours, theirs = exp / "tri/decode_test", tiny.folder / OUT
    assert read_table(theirs / "text") == read_table(ours / "text_untuned")
    assert read_table(theirs / "nbest/text") == read_table(ours / "nbest/text")
    assert read_table(theirs / "unaligned") == {}


def test_ranked_text_is_read_as_transcripts_and_nothing_is_dropped(tiny):
    truth = read_transcripts(tiny.folder / "data/test/text")
    lines, costs = [], []
    for key, words in truth.items():
        wrong = ["no" if words[0] == "yes" else "yes", *words[1:]]
        for rank, text in {
            1: " ".join(wrong).title() + ".",
            2: ", ".join(words).upper(),
            3: f"{words[0]} Banana",
            4: "maybe " * 300,
            10: "",
        }.items():
            lines.append(f"{key}-{rank} {text}")
            costs.append(f"{key}-{rank} {rank}")
    write_lines(tiny.folder / "ranked", sorted(lines))
    write_lines(tiny.folder / "costs", costs)
    printed = shell(
        tiny.folder,
        f"""{IMPORT} --scores lm_cost=costs ranked {OUT}
        lattice_to_nbest.py exp/features/mfcc/test exp/lang {OUT}
        score_structure.py exp/features/plp/test exp/sem {OUT}
        rescore_nbest.py exp/features/mfcc/test exp/lang {OUT} exp/rescored/decode_test
        verify.py exp/verifier exp/lang exp/features/mfcc/test {OUT} verified
        digitasr compare {OUT} exp/rescored/decode_test""",
    )
    assert "lists 28 hypotheses with words that could not be aligned" in printed
    assert "The lexicon lacks Banana" in printed
    out, key = tiny.folder / OUT, next(iter(truth))
    lists, scores = read_transcripts(out / "nbest/text"), read_table(out / "nbest/model.score")
    assert (len(lists), lists[f"{key}-2"], lists[f"{key}-5"]) == (70, truth[key], ())
    assert (lists[f"{key}-3"], len(lists[f"{key}-4"])) == ((truth[key][0], "Banana"), 300)
    assert read_table(out / "unaligned")[f"{key}-3"] == "Banana"
    assert read_table(out / "nbest/lm_cost.score")[f"{key}-5"] == "-10.0000"
    assert max(range(1, 6), key=lambda rank: float(scores[f"{key}-{rank}"])) == 2

    tiny.run("--data", "data", "--exp", "exp", "--stage", 16, *QUICK)
    errors = [figure(tiny.folder / "exp", "wer", n, "test", "wer") for n in ("theirs", "rescored")]
    assert errors[0]["count"] == len(truth)
    assert errors[1]["count"] <= 2


def test_a_ctm_and_a_text_of_best_paths_give_the_same_and_faults_are_named(tiny):
    text = (tiny.folder / "exp/tri/decode_test/text").read_text()
    (tiny.folder / "windows.txt").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    for number, source in enumerate(["exp/tri/decode_test/ctm", "windows.txt"]):
        shell(tiny.folder, f"{IMPORT} {source} out{number}")
        assert (tiny.folder / f"out{number}/text").read_text() == text
    for source, message in {
        "data/train/text": "none of the data dir's utterances",
        "exp/tri": "holds no lat.*.gz",
        "--scores lm=data/train/text windows.txt": "has no score for",
    }.items():
        assert message in shell(tiny.folder, f"{IMPORT} {source} refused", status=1)
    assert not (tiny.folder / "refused").exists()
