#!/usr/bin/env python3
"""Write a GMM system as a model dir of Kaldi's, on which its own scripts run.

Reads LANG, and a phone model with its alignments in MODEL. Writes OUT: final.mdl, tree and the
options of the front end, as Kaldi's training leaves them; ali.1.gz; lang/, with the first grammar
of LANG as G.fst; mfcc.conf; and decode.config, with the model's beams.
"""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from digitasr.directories import kinds
from digitasr.directories.lang import Lang
from digitasr.directories.model import ModelDir
from digitasr.errors import UserError
from digitasr.formats.archive import read_archive, write_alignments
from digitasr.formats.text import read_table, write_lines
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.phones import PhoneContexts
from digitasr.outputs.record import Record
from digitasr.scripting.step import Step, run_step
from digitasr.search.decoder import SearchSettings
from digitasr.to_kaldi.frontend import frontend_files
from digitasr.to_kaldi.lang import write_lang
from digitasr.to_kaldi.model import KaldiModel

log = logging.getLogger(__name__)

_KALDIS_ACWT = 1 / 12


def in_kaldis_terms(source: ModelDir) -> tuple[KaldiModel, dict[str, list[str]]]:
    """The model, and the files of its front end."""
    model = source.model
    try:
        if not isinstance(model.contexts, PhoneContexts):
            raise UserError("it is a model of whole words, and Kaldi's trees tie phones")
        if any(unit.transitions[-1, 0] < 1 for unit in model.hmms.units):
            raise UserError("one of its HMMs can begin in several states")
        return KaldiModel(model, model.contexts), frontend_files(model.frontend)
    except UserError as reason:
        raise UserError(
            f"Kaldi's scripts cannot run {source.path}: {reason}. Export mono, tri, lda, sat or "
            "mmi, trained with their usual settings."
        ) from None


def alignments_of(source: ModelDir, kaldi: KaldiModel) -> Iterator[tuple[str, np.ndarray]]:
    times = read_table(source.path / "word_times.gz")
    for archive in kinds.numbered_files(source.path, "ali"):
        for key, labels in read_archive(archive):
            fields = times[key].split()
            yield key, kaldi.transition_ids(labels, np.array([fields[1::4], fields[2::4]], int).T)


def gaussians_of(model: AcousticModel) -> dict[str, DiagGmms]:
    """The Gaussians of each .mdl file.

    Kaldi gives no transform to a speaker with under 5 s of speech, and still decodes them with
    final.mdl. So there, each adapted Gaussian has its speaker-independent twin beside it. The first
    pass's model must be as large, and its posteriors go to the adapted half.
    """
    if not (adapted := model.adapted_gmms):
        return {"final.mdl": model.gmms}
    twins, order = model.gmms, np.argsort(np.tile(model.gmms.owners, 2), kind="stable")

    def with_twins(gmms: DiagGmms, share: float) -> DiagGmms:
        weights = np.r_[(1 - share) * gmms.weights, share * twins.weights]
        means, variances = np.r_[gmms.means, twins.means], np.r_[gmms.variances, twins.variances]
        return DiagGmms(2 * twins.offsets, weights[order], means[order], variances[order])

    return {"final.mdl": with_twins(adapted, 0.5), "final.alimdl": with_twins(twins, 1e-6)}


def write_model(directory: Path, source: ModelDir, kaldi: KaldiModel) -> None:
    for name, gmms in gaussians_of(source.model).items():
        write_lines(directory / name, kaldi.with_gaussians(gmms))
    write_lines(directory / "tree", kaldi.tree())
    write_lines(directory / "lang/topo", kaldi.topology())
    (directory / "phones.txt").write_bytes((directory / "lang/phones.txt").read_bytes())
    beam, lattice_beam = (f"{each * _KALDIS_ACWT:.1f}" for each in source.beams)
    beams = [f"first_beam={beam}", f"beam={beam}", f"lattice_beam={lattice_beam}"]
    write_lines(directory / "decode.config", beams)
    if (source.path / "word_times.gz").exists():
        write_alignments(directory / "ali.1.gz", dict(sorted(alignments_of(source, kaldi))))
        write_lines(directory / "num_jobs", ["1"])
    else:
        log.warning("%s has no alignments to export. steps/align_si.py makes them", source.path)


def main(step: Step) -> None:
    given = step.parse(__doc__, "LANG MODEL OUT")
    lang = Lang.open(given.lang)
    source = ModelDir.open(given.model, lang)
    kaldi, frontend = in_kaldis_terms(source)
    if not Record(given.out, "kaldi").read():
        kinds.expect_free(given.out)
    inputs = [*lang.inputs, *lang.grammar_inputs, *source.alignment_inputs]
    if not (output := step.output(given.out, "kaldi", inputs)).needs_making():
        return
    with output.making() as directory:
        name, grammar = lang.first_grammar(SearchSettings().grammar)
        write_lang(directory / "lang", source.model.lexicon, lang.oov or "<unk>", grammar)
        write_model(directory, source, kaldi)
        for file, lines in frontend.items():
            write_lines(directory / file, lines)
        script = "decode_fmllr.sh" if source.model.adapted_gmms else "decode.sh"
        log.info("%s: for Kaldi's steps/%s, with the grammar %s", given.out, script, name)


if __name__ == "__main__":
    run_step(main)
