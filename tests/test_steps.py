"""Steps composed by hand, in directories of the user's own naming."""

import math
import re
import shutil
import sys
from dataclasses import replace

import kaldiio
import numpy as np
import pytest

import digitasr
from digitasr.directories.data import DataDir
from digitasr.directories.features import Features
from digitasr.formats.archive import read_archive, write_alignments
from digitasr.formats.audio import read_audio
from digitasr.formats.ctm import read_ctm
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.text import read_table, read_transcripts
from digitasr.frontend import stored
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers, spread
from digitasr.scripting.features import move_archives
from digitasr.scripting.step import Step
from recipe import ROOT, Recipe, shell
from running.scripts import load

STEPS = [
    path.relative_to(ROOT)
    for path in sorted([*ROOT.glob("steps/*.py"), *ROOT.glob("utils/*.py")])
    if "run_step(" in path.read_text()
]


@pytest.fixture(scope="module")
def ladder(tiny_run, tmp_path_factory):
    """The tiny corpus, with monophones and triphones made by hand."""
    folder = Recipe(tmp_path_factory.mktemp("ladder")).folder
    shutil.copytree(tiny_run / "data", folder / "d")
    shell(
        folder,
        """
        for x in train test; do make_mfcc.py d/$x; compute_cmvn_stats.py d/$x; done
        prepare_lang.py d/dict '<unk>' tmp l
        train_mono.py d/train l m
        align_si.py d/train l m m_ali
        train_deltas.py 45 200 d/train l m_ali t
        mkgraph.py l t g
        decode.py g d/test out
        """,
    )
    return folder


@pytest.fixture
def hand(recipe, ladder):
    """Runs commands in a copy of that."""
    for name in ("d", "l", "m", "m_ali", "t", "g", "out"):
        shutil.copytree(ladder / name, recipe.folder / name)
    return lambda commands, status=0: shell(recipe.folder, commands, status)


def error_rate(output):
    return float(re.findall(r"%WER (\S+)", output)[-1])


def test_alignments_are_copied_only_where_aligning_would_give_the_same(hand, recipe):
    def aligned(name):
        return [
            (recipe.folder / name / each).read_bytes() for each in ("ali.1.gz", "word_times.gz")
        ]

    assert "copied" in hand("align_si.py d/train l t same 2>&1")
    assert "copied" not in hand("align_si.py --boost-silence 9 d/train l t boosted 2>&1")
    assert "copied" not in hand("align_si.py d/test l t other 2>&1")
    assert "copied" not in hand("rm t/ali.json; align_si.py d/train l t anew 2>&1")
    assert aligned("same") == aligned("anew") != aligned("boosted")


def test_steps_by_hand_give_what_the_recipe_gives(ladder, tiny_run):
    assert (ladder / "m/model.npz").read_bytes() == (tiny_run / "exp/mono/model.npz").read_bytes()
    log = (ladder / "t/log/model.log").read_text()
    assert re.match(r"# \S*train_deltas.py 45 200 d/train l m_ali t\n", log)
    assert re.search(r"200 Gaussians\n.* 0 failed; log-likelihood \S+ per frame; \S+% silence", log)
    assert re.search(
        r"lattice depth \d.*real-time factor \d", (ladder / "out/log/lattices.log").read_text()
    )


def test_a_step_trains_from_the_alignments_that_it_is_given(hand, tmp_path):
    assert "t (model) is up to date" in hand("train_deltas.py 45 200 d/train l m_ali t")
    path = tmp_path / "m_ali/ali.1.gz"
    write_alignments(
        path, {key: np.r_[labels[:1], labels[:-1]] for key, labels in read_archive(path)}
    )
    before = (tmp_path / "t/model.npz").read_bytes()
    hand("train_deltas.py 45 200 d/train l m_ali t")
    assert (tmp_path / "t/model.npz").read_bytes() != before


def test_a_subset_keeps_its_features_and_trains_a_model_for_the_whole(hand, tmp_path):
    output = hand(
        """
        subset_data_dir.py --per-spk d/train 4 d/some
        train_mono.py --nj 3 --cmd run.pl --totgauss 60 --boost-silence 1.25 d/some l small
        align_fmllr.py --beam 10 --retry-beam 40 d/train l small small_ali
        train_sat.py auto auto d/train l small_ali sat
        mkgraph.py l sat sat/graph
        printf 'first_beam=16.0\\nbeam=20.0 # wide\\nlattice_beam=6\\n' >decode.config
        decode_fmllr.py --config decode.config --acwt 0.1 sat/graph d/test sat/decode
        """
    )
    assert "24 utterances aligned" in output
    assert "small: 38 pdfs, 60 Gaussians" in output
    assert "--acwt 0.1 --beam 20 --lattice-beam 6;" in output
    assert error_rate(output) < 25
    assert len(dict(read_archive(tmp_path / "small_ali/trans.ark"))) == 6


def test_boosting_silence_gives_it_more_frames(hand):
    shares = [
        float(
            re.search(
                r"(\S+)% silence", hand(f"align_si.py --boost-silence {boost} d/train l m a")
            )[1]
        )
        for boost in (0.001, 1000)
    ]
    assert shares[0] < shares[1]


def test_subsets_copies_and_combinations_carry_the_features(hand, tmp_path):
    hand(
        """
        subset_data_dir.py --shortest d/train 5 d/short
        subset_data_dir.py --last d/train 3 d/last
        copy_data_dir.py --utt-prefix x- --spk-prefix x- d/last d/renamed
        combine_data.py d/both d/short d/renamed
        align_si.py d/both l m a
        """
    )
    whole = dict(kaldiio.load_ark(str(tmp_path / "d/train/feats.ark")))
    both = kaldiio.load_scp(str(tmp_path / "d/both/feats.scp"))
    shortest = sorted(whole, key=lambda key: len(whole[key]))[:5]
    assert set(both) == {*shortest, *(f"x-{key}" for key in sorted(whole)[-3:])}
    assert all(np.array_equal(both[key], whole[key.removeprefix("x-")]) for key in both)
    assert read_table(tmp_path / "a/word_times.gz").keys() == set(both)


def test_a_model_decodes_with_other_words_and_another_grammar(hand, tmp_path):
    (tmp_path / "dict").mkdir()
    (tmp_path / "dict/lexicon.txt").write_text("aye y eh s\nno n ow\nnever n eh v er\n")
    (tmp_path / "lm").write_text("\\data\\\n\\1-grams:\n-1 </s>\n-1 aye\n-1 no\n\\end\\\n")
    hand(
        """
        prepare_lang.py --sil-prob 0.7 dict '<unk>' tmp l2
        gzip lm; format_lm.py l2 lm.gz dict/lexicon.txt l3
        mkgraph.py l3 t g3
        decode.py --skip-scoring true g3 d/test t/other
        get_ctm.py d/test l3 t/other
        """
    )
    assert not (tmp_path / "t/other/scoring_kaldi").exists()
    said, found = (
        read_transcripts(tmp_path / "d/test/text"),
        read_transcripts(tmp_path / "t/other/text"),
    )
    assert {word for words in found.values() for word in words} == {"aye", "no"}
    assert all(found[key].count("aye") >= words.count("yes") for key, words in said.items())


def test_a_word_that_the_lexicon_lacks_is_trained_as_the_oov_word(hand, tmp_path):
    text = tmp_path / "d/train/text"
    text.write_text(text.read_text().replace("\n", " hmm\n", 1))
    assert "lacks: hmm (1x, first in f1-0). Add them" in hand("train_mono.py d/train l m2", 1)
    output = hand(
        "echo '<unk> SPN' >>d/dict/lexicon.txt; prepare_lang.py d/dict '<unk>' tmp l; "
        "train_mono.py d/train l m2"
    )
    assert "They are trained as <unk>" in output


def test_a_score_file_beside_the_lists_is_a_rescorer(hand, tmp_path):
    narrow = (
        "--set 'tune={words: [900]}' --set decode.word_penalty=900 --beam 300 --lattice-beam 300"
    )
    before = error_rate(hand(f"decode.py {narrow} g d/test out"))
    hand("lattice_to_nbest.py --n 200 d/test l out")
    said, lists = read_table(tmp_path / "d/test/text"), read_table(tmp_path / "out/nbest/text")
    lines = [
        f"{key} {int(words == said[key.rpartition('-')[0]])}\n" for key, words in lists.items()
    ]
    (tmp_path / "out/nbest/cheat.score").write_text("".join(lines))
    after = error_rate(hand("rescore_nbest.py --tune cheat=0,1e4,1e5 d/test l out mine"))
    assert after < before
    hand("rescore_nbest.py d/test l out mine")
    assert "cheat=" in (tmp_path / "mine/weights").read_text()
    (tmp_path / "out/nbest/cheat.score").write_text("".join(lines[1:]))
    assert "cheat.score has no score for f4-0-1" in hand("rescore_nbest.py d/test l out mine", 1)


@pytest.mark.parametrize("score", ["all", "cohort"])
def test_decoding_with_a_transformation(hand, score):
    assert (
        error_rate(hand(f"decode_transformed.py --score {score} --train-data d/train g d/test new"))
        < 25
    )


def test_features_from_elsewhere_train_and_decode(hand):
    output = hand(
        """
        rm d/*/feats.json d/*/.features.json d/*/.cmvn.json
        train_mono.py d/train l m2; mkgraph.py l m2 g2; decode.py g2 d/test new
        """
    )
    assert error_rate(output) < 25


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("train_mono.py l d/train new", "l is a lang dir, not a data dir"),
        (
            "train_mono.py d/train l d/test",
            "d/test is a data dir, and this step would write into it",
        ),
        ("train_deltas.py many 200 d/train l m_ali new", "Make it a whole number or 'auto'"),
        ("train_deltas.py 45 200 d/test l m_ali new", "m_ali aligns no utterance of d/test"),
        ("train_deltas.py 45 200 d/train l m_ali m_ali", "both read and written"),
        (
            "train_deltas.py --realign-iters '1 2' 45 200 d/train l m new",
            "--realign-iters would change",
        ),
        ("train_mono.py --set train.staets=2 d/train l new", "Did you mean states?"),
        ("train_interdigit.py d/train l t new", "this step needs whole words"),
        ("train_baum_welch.py d/train l t new", "this step needs monophones"),
        (
            "sed -i '1s/$/ no/' d/train/text; train_sat.py auto auto d/train l t new",
            "other words than the transcript",
        ),
        (
            "make_plp.py d/test; compute_cmvn_stats.py d/test; decode.py g d/test new",
            "they are plp, and it needs mfcc",
        ),
        (
            "echo --num-ceps=12 >c; make_mfcc.py --mfcc-config c d/test; decode.py g d/test new",
            "--num-ceps is 12 where it needs 13",
        ),
        ("rm d/test/cmvn.scp; decode.py g d/test new", "Run steps/compute_cmvn_stats.py d/test"),
        ("rm d/test/feats.scp; decode.py g d/test new", "Run steps/make_mfcc.py d/test"),
        ("decode.py t d/test new", "t is a model dir, not a graph dir"),
        ("decode.py g d/test m/new", "made for another tree than that of m"),
        ("decode.py --beam -1 g d/test new", "--beam is -1.0. Make it greater than 0"),
        ("touch l/G.fst; mkgraph.py l t new", "Kaldi's own G.fst"),
        ("mkdir k; touch k/final.mdl; align_si.py d/train l k new", "Kaldi's own final.mdl"),
        (
            "echo 'zoo z uw' >>d/dict/lexicon.txt; prepare_lang.py d/dict '<unk>' tmp l; "
            "mkgraph.py l t new",
            "no HMM for the phones uw, z",
        ),
        ("score.py d/train l out", "holds no utterance of d/train"),
        (
            "train_deltas.py 40 100 d/train l m t; score.py d/test l out",
            "t has changed since it decoded out",
        ),
        ("rescore_nbest.py d/test l out new", "Run steps/lattice_to_nbest.py"),
    ],
)
def test_a_mistake_gets_its_cause_and_cure_and_leaves_nothing(hand, tmp_path, commands, message):
    assert message in hand(commands, status=1)
    assert not [
        *tmp_path.glob("new"),
        *tmp_path.glob("[dlmtgo]*/new"),
        *tmp_path.glob("[dlmtgo]*/.*.tmp"),
    ]


def test_kaldis_options_that_mean_nothing_here_get_a_note(hand):
    output = hand(
        "align_si.py --cmd 'queue.pl --mem 2G' --use-graphs true --careful false d/train l m a"
    )
    assert "--cluster sends work to a queue" in output
    assert "--use-graphs means nothing here" in output


def test_every_step_explains_itself_and_is_in_the_manual(monkeypatch, capsys):
    manual = (ROOT / "docs/steps.md").read_text()
    assert [step.name for step in STEPS if step.name not in manual] == []
    for step in STEPS:
        monkeypatch.setattr(sys, "argv", [str(step), "--help"])
        main = load(step).main
        with pytest.raises(SystemExit):
            main(*[Step(step, ["--help"])] * main.__code__.co_argcount)
    output = capsys.readouterr().out
    assert output.count("usage: ") == len(STEPS)
    assert re.search(r"--max-active \S+ +decode.max_active: the most states", output)


@pytest.mark.parametrize(("system", "gender"), [("tri", None), ("interdigit", "f")])
def test_words_taken_out_as_hmmlearn_models_recognise_their_words(tiny_run, system, gender):
    directory = tiny_run / "exp" / system
    model, times = AcousticModel.load(directory), read_transcripts(directory / "word_times.gz")
    hmms = {
        w: digitasr.to_hmmlearn(directory, word=w, gender=gender) for w in model.lexicon.entries
    }
    right = []
    for utterance in read_data_dir(tiny_run / "data/train")[:7]:
        frames, row = hmms["no"].transform(read_audio(utterance.audio, 8000)), times[utterance.id]
        for word, start, end in zip(row[::4], row[1::4], row[2::4], strict=True):
            with np.errstate(divide="ignore"):
                scores = {
                    name: hmm.score(frames[int(start) : int(end)]) for name, hmm in hmms.items()
                }
            right.append(max(scores, key=scores.get) == word)
    assert np.mean(right) > 0.9
    with pytest.raises(digitasr.UserError, match="Did you mean never"):
        digitasr.to_hmmlearn(directory, word="nevr", gender=gender)


def test_a_phone_as_an_hmmlearn_model_has_our_densities(tiny_run):
    model, hmm = (
        AcousticModel.load(tiny_run / "exp/mono"),
        digitasr.to_hmmlearn(tiny_run / "exp/mono", phone="eh"),
    )
    first = np.flatnonzero(model.hmms.pdf_unit == model.lexicon.phone_ids["eh"])[:1]
    frame = np.random.default_rng(0).normal(0, 0.3, (1, hmm.n_features))
    with np.errstate(divide="ignore"):
        assert hmm.score(frame) == pytest.approx(model.gmms.scores(frame, first)[0, 0], rel=1e-4)


def test_weights_beyond_the_lattices_bring_a_second_search(tiny):
    """The first search charges so much for a word that its narrow lattices lack most of them."""
    data, graph = "exp/features/mfcc/test", "exp/tri/graph"
    options = "--set decode.word_penalty=900 --set decode.beam=3000 --set decode.lattice_beam=400"
    tuning = "--set 'tune.words=[0, 20, 40, 60]'"
    output = shell(tiny.folder, f"decode.py {options} {tuning} {graph} {data} again")
    assert "searching again" in output
    again, usual = (tiny.folder / name for name in ("again", "exp/tri/decode_test"))
    assert (again / "text").read_text() == (usual / "text").read_text()
    assert (again / "text_untuned").read_text() != (usual / "text").read_text()
    assert "searching again" not in shell(
        tiny.folder, f"decode.py {options} {tuning} {graph} {data} again"
    )


@pytest.mark.long
def test_the_benchmark_against_kaldi_runs_our_side_alone(hand):
    printed = hand("benchmark.py kaldi d d/dict work --leaves 45 --gaussians 200 --nj 1")
    rows = re.findall(r"^\| (\w+) +\| digitasr +\| +(\d+) \|$", printed, re.MULTILINE)
    assert [system for system, _ in rows] == ["mono", "tri", "lda", "sat"]
    assert [errors for _, errors in rows] == re.findall(r"%WER \S+ \[ (\d+) /", printed)
    assert re.search(r"^\| digitasr_step +\| +[\d.]+ \| +[\d.]+ \|$", printed, re.MULTILINE)


def test_a_large_corpus_gets_many_archives_of_the_same_features(ladder, tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "_MOST_IN_ONE_ARCHIVE", 10)
    monkeypatch.setattr(stored, "_ARCHIVE_SHARD", 7)
    features = Features.of(DataDir.open(ladder / "d/train"))
    utterances, scp = features.data.utterances, tmp_path / "feats.scp"
    stored.write_features(tmp_path, tmp_path, utterances, features.options, Workers(2))
    move_archives(scp, tmp_path / "moved", "raw")
    assert len(list(tmp_path.glob("moved/*.ark"))) == math.ceil(len(utterances) / 7) > 2
    many, one = (kaldiio.load_scp(str(each)) for each in (scp, ladder / "d/train/feats.scp"))
    assert list(many) == list(one)
    assert all(np.array_equal(many[key], one[key]) for key in one)


def test_a_sample_from_audio_is_normalised_by_all_of_its_speakers_speech(tiny_run):
    mfcc, plp = (
        Features.of(DataDir.open(tiny_run / f"exp/features/{kind}/train"))
        for kind in ("mfcc", "plp")
    )
    frontend = AcousticModel.load(tiny_run / "exp/tri").frontend
    computed = replace(plp, most=5).or_from_audio(frontend, Workers())
    assert 3 <= len(computed) <= 5
    for ours, theirs in zip(computed, spread(mfcc.stored(frontend), 5), strict=True):
        np.testing.assert_allclose(ours.through(frontend), theirs.through(frontend), atol=1e-4)


def test_features_that_are_20_ms_apart_keep_their_times(ladder):
    for name in ("train", "test"):
        (ladder / "slow" / name).mkdir(parents=True)
        features = kaldiio.load_scp(str(ladder / "d" / name / "feats.scp"))
        halved = {key: matrix[::2].copy() for key, matrix in features.items()}
        folder = ladder / "slow" / name
        kaldiio.save_ark(str(folder / "mine.ark"), halved, str(folder / "feats.scp"))
        (folder / "frame_shift").write_text("0.02\n")
        for table in ("text", "utt2spk"):
            shutil.copy(ladder / "d" / name / table, folder)
    shell(
        ladder,
        """
        for x in train test; do compute_cmvn_stats.py slow/$x; done
        train_mono.py slow/train l slow/m; mkgraph.py l slow/m slow/m/graph
        decode.py slow/m/graph slow/test slow/m/decode
        """,
    )
    ends = {
        word.recording: word.start + word.duration
        for word in read_ctm(ladder / "slow/m/decode/ctm")
    }
    shares = [ends[key] / (0.02 * len(halved[key])) for key in ends]
    assert 0.6 < np.median(shares) <= 1


def test_a_training_beam_means_the_same_to_alignment(ladder):
    shell(ladder, "align_si.py --set train.beam=10 d/train l m ali_narrow")
    assert "up to date" in shell(ladder, "align_si.py --beam 1 d/train l m ali_narrow")
