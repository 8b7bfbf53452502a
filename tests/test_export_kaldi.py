"""Our models in Kaldi's files. Kaldi's own programs run them where KALDI_ROOT is set."""

import os
import re
import struct
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from digitasr.formats.archive import read_archive
from digitasr.formats.text import read_table, read_transcripts
from digitasr.models.acoustic import AcousticModel
from recipe import ROOT, shell

SYSTEMS = ("mono", "tri", "lda", "sat", "mmi")


@pytest.fixture(scope="module")
def exported(tiny_run):
    shell(tiny_run, "for s in tri sat; do export_kaldi.py exp/lang exp/$s kaldi/$s; done")
    return tiny_run


def event_map(tokens):
    """Kaldi's text form of a tree, as a function of a dict of keys."""
    kind = next(tokens)
    if kind == "NULL":
        return None
    key = int(next(tokens))
    if kind == "CE":
        return lambda _: key
    if kind == "TE":
        size, _ = int(next(tokens)), next(tokens)
        table, _ = [event_map(tokens) for _ in range(size)], next(tokens)
        return lambda event: table[event[key]](event)
    values = set(map(int, list(iter(tokens.__next__, "]"))[1:]))
    _, yes, no, _ = next(tokens), event_map(tokens), event_map(tokens), next(tokens)
    return lambda event: (yes if event[key] in values else no)(event)


def test_kaldis_tree_and_transition_ids_give_our_alignments_pdfs_and_words(exported):
    folder, model = exported / "kaldi/tri", AcousticModel.load(exported / "exp/tri")
    pdf_of = event_map(iter((folder / "tree").read_text().split()[4:]))
    text, moves = (folder / "final.mdl").read_text(), {}
    for phones, states in re.findall(
        r"(?s)<ForPhones>(.*?)</ForPhones>(.*?)</TopologyEntry>", text
    ):
        for phone, (state, own) in product(
            phones.split(), re.findall(r"<State> (\d+)(.*)", states)
        ):
            moves[int(phone), int(state)] = list(map(int, re.findall(r"<Transition> (\d+)", own)))
    triples = np.array(re.search(r"(?s)<Triples> \d+(.*)</Triples>", text)[1].split(), int)
    ids = [None, *((p, s, pdf, to) for p, s, pdf in triples.reshape(-1, 3) for to in moves[p, s])]
    spellings = {
        tuple(map(int, line.split()[2:])): int(line.split()[0])
        for line in (folder / "lang/phones/align_lexicon.int").read_text().splitlines()
    }
    ours = {k: a for path in exported.glob("exp/tri/ali.*.gz") for k, a in read_archive(path)}
    truth, theirs = (
        read_transcripts(exported / "data/train/text"),
        dict(read_archive(folder / "ali.1.gz")),
    )
    assert theirs.keys() == ours.keys()
    for key, alignment in theirs.items():
        frames = [ids[each] for each in alignment]
        is_last = [not moves[phone, to] for phone, _, _, to in frames]
        phones = [0, *(frame[0] for frame, last in zip(frames, is_last, strict=True) if last), 0]
        asked = [
            pdf_of({-1: frame[1], **dict(enumerate(phones[place : place + 3]))})
            for frame, place in zip(frames, np.cumsum([0, *is_last]), strict=False)
        ]
        assert asked == [frame[2] for frame in frames] == model.hmms.labels.pdf[ours[key]].tolist()
        words, begun = [], ()
        for phone in phones[1:-1]:
            if (begun := (*begun, phone)) in spellings:
                words.append(model.lexicon.words[spellings[begun]])
                begun = ()
        assert tuple(word for word in words if word != "<eps>") == truth[key]


def test_the_gaussians_are_in_kaldis_form_and_sat_has_both_kinds(exported):
    def first(name, field):
        text = (exported / "kaldi" / name).read_text()
        return np.array(re.search(rf"(?s)<{field}>\s*\[(.*?)\]", text)[1].split(), float)

    tri, sat = (AcousticModel.load(exported / "exp" / name) for name in ("tri", "sat"))
    own = slice(*tri.gmms.offsets[:2])
    variances = 1 / first("tri/final.mdl", "INV_VARS")
    assert variances == pytest.approx(tri.gmms.variances[own].ravel())
    assert first("tri/final.mdl", "MEANS_INVVARS") * variances == pytest.approx(
        tri.gmms.means[own].ravel()
    )
    own = slice(*sat.gmms.offsets[:2])
    both = np.r_[sat.adapted_gmms.variances[own], sat.gmms.variances[own]]
    assert 1 / first("sat/final.mdl", "INV_VARS") == pytest.approx(both.ravel())
    assert len(first("sat/final.alimdl", "WEIGHTS")) == len(both)
    assert (exported / "kaldi/sat/lang/G.fst").read_bytes()[:4] == struct.pack("<i", 2125659606)


def test_what_kaldi_cannot_express_is_refused_with_the_reason(tiny_run):
    printed = shell(tiny_run, "export_kaldi.py exp/lang exp/word refused", status=1)
    assert "it is a model of whole words" in printed
    assert "is a model dir" in shell(
        tiny_run, "export_kaldi.py exp/lang exp/tri exp/mono", status=1
    )


@pytest.mark.skipif(not os.environ.get("KALDI_ROOT"), reason="needs Kaldi: set KALDI_ROOT")
@pytest.mark.parametrize("system", SYSTEMS)
def test_kaldis_own_scripts_decode_and_train_with_it(tiny, system):
    root, work = Path(os.environ["KALDI_ROOT"]), tiny.folder / "work"
    shell(tiny.folder, f"export_kaldi.py exp/lang exp/{system} work/model")
    for name in ("steps", "utils"):
        (work / name).symlink_to(root / "egs/wsj/s5" / name)
    (work / "wav").symlink_to(tiny.folder / "data/wav")
    programs = ":".join(map(str, [*root.glob("src/*bin"), root / "tools/openfst/bin"]))
    (work / "path.sh").write_text(f"export LC_ALL=C PATH=$PWD/utils:{programs}:$PATH\n")
    script = f""". ./path.sh; utils/validate_lang.pl model/lang
        {ROOT}/local/benchmarks/kaldi_decoding.sh model ../data test train
        steps/train_deltas.sh --num-iters 12 60 200 data/train model/lang model new"""
    done = subprocess.run(["bash", "-ec", script], cwd=work, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    data = "exp/features/mfcc/test exp/lang"
    shell(tiny.folder, f"import_nbest.py {data} exp/{system} work/model/decode_test back")
    ours = read_table(tiny.folder / f"exp/{system}/decode_test/text_untuned")
    assert len(read_table(tiny.folder / "back/text").items() - ours.items()) <= 2
