"""The model to take away: all that recognition needs, in one directory that can be moved."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.lattice import Lattice
from digitasr.formats.settings import Positive, parse
from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.models.neural import NeuralModel
from digitasr.recognition.confidence import ConfidenceMeter
from digitasr.recognition.hybrid import Hybrid, HybridSettings, Scores
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.grammar import Grammar
from digitasr.search.graph import Graph
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.nbest import nbest
from digitasr.search.posteriors import WordPosteriors
from digitasr.structure.ratio import EdgeRatios
from digitasr.verification.anti_models import Verifier
from digitasr.verification.calibration import Calibration, ConfidenceFeatures

RECOGNISER_FORMAT = StoredFormat("digitasr recogniser", 1)
COMBINED = "combined"  # The calibration of all the feature groups. Each also has one alone.
_CONSTRAINED = 3  # Times the usual beam.


@dataclass(frozen=True)
class RecogniserSettings:
    decode: DecodeSettings
    hybrid: HybridSettings
    posterior_scale: Positive


class Decoded(NamedTuple):
    """All that decoding one utterance gives."""

    lattice: Lattice
    hypotheses: Sequence[Hypothesis]  # Best first. None if the audio is too short for any.
    features: ConfidenceFeatures | None  # Of the best, if it has a word.
    scores: Scores

    @property
    def words(self) -> tuple[str, ...]:
        return self.hypotheses[0].words if self.hypotheses else ()


@dataclass(frozen=True)
class FinalModel:
    hybrid: Hybrid
    grammar: Grammar
    decode: DecodeSettings
    posterior_scale: float
    meter: ConfidenceMeter
    calibrations: Mapping[str, Calibration]
    threshold: float

    @property
    def acoustic(self) -> AcousticModel:
        return self.hybrid.acoustic

    def recognize(
        self, waveforms: Sequence[np.ndarray], graph: Graph, count: int = 1
    ) -> list[Decoded]:
        """Decode utterances of one speaker, with up to `count` hypotheses each."""
        scores = self.hybrid.scores(waveforms, graph, self.decode)
        return [self._decoded(*each, graph, count) for each in zip(waveforms, scores, strict=True)]

    def recognize_within(
        self, samples: np.ndarray, free: Decoded, graph: Graph, count: int
    ) -> Decoded:
        """Decode again under constraints. A string that meets them can lie far behind the best.

        Its posteriors are those of the `free` search: a number that had to be forced is doubtful.
        """
        beam, most = _CONSTRAINED * self.decode.beam, _CONSTRAINED * self.decode.max_active
        wide = replace(self, decode=replace(self.decode, beam=beam, max_active=most))
        return wide._decoded(samples, free.scores, graph, count, free.lattice)

    def confidences(
        self, decoded: Decoded, calibration: str = COMBINED
    ) -> tuple[np.ndarray, float]:
        """Of each word and of the string. Where there is no word, there is nothing to trust."""
        if decoded.features is None:
            return np.empty(0), 0.0
        return self.calibrations[calibration].probabilities(decoded.features)

    def accepts(self, decoded: Decoded) -> bool:
        return bool(decoded.words) and self.confidences(decoded)[1] >= self.threshold

    def _decoded(
        self,
        samples: np.ndarray,
        scores: Scores,
        graph: Graph,
        count: int,
        rivals: Lattice | None = None,
    ) -> Decoded:
        lexicon, weights = self.acoustic.lexicon, self.decode.weights
        lattice, _ = decode(graph, scores.total[:, graph.pdfs], self.decode)
        hypotheses = nbest(lattice, lexicon.words, weights, count)
        if not (hypotheses and (best := hypotheses[0]).words):
            return Decoded(lattice, hypotheses, None, scores)
        ids = [lexicon.word_ids[word] for word in best.words]
        posteriors = WordPosteriors.of(rivals or lattice, weights, self.posterior_scale).at(
            ids, best.spans
        )
        features = self.meter.measure(
            self.acoustic.hmms, samples, scores, best, np.array(ids), posteriors
        )
        return Decoded(lattice, hypotheses, features, scores)

    def save(self, directory: Path) -> None:
        hybrid, meter = self.hybrid, self.meter
        fields = {
            "settings": asdict(
                RecogniserSettings(self.decode, hybrid.settings, self.posterior_scale)
            ),
            "threshold": self.threshold,
            "bands": asdict(hybrid.bands),
            "scorers": [network.to_fields() for network in hybrid.networks],
            "anti_model": meter.anti_model.to_fields(),
            "verifier": meter.verifier_frontend.to_fields(),
            "structure": meter.structure_frontend.to_fields(),
            "calibrations": {name: each.to_fields() for name, each in self.calibrations.items()},
        }
        arrays = {"log_priors": hybrid.log_priors, "durations": meter.durations}
        arrays |= meter.verifier.to_arrays("verifier.") | meter.ratios.to_arrays()
        arrays |= meter.anti_model.to_arrays("anti_model.")
        for number, network in enumerate(hybrid.networks):
            arrays |= network.to_arrays(f"scorer{number}.")
        RECOGNISER_FORMAT.write(directory / "model.json", fields)
        write_arrays(directory / "model.npz", arrays)
        self.acoustic.save(directory / "acoustic")
        self.grammar.save(directory / "G.txt")

    @staticmethod
    def load(directory: Path) -> "FinalModel":
        if not (directory / "G.txt").is_file():
            raise UserError(
                f"{directory} is not a recogniser. Give the directory EXP/final/model, which "
                "./run.sh or steps/export_model.py writes."
            )
        fields = RECOGNISER_FORMAT.read(directory / "model.json")
        arrays = read_arrays(directory / "model.npz")
        settings = parse(RecogniserSettings, fields["settings"], f"{directory}/model.json: ")
        networks = [
            NeuralModel.restore(f, arrays, f"scorer{n}.") for n, f in enumerate(fields["scorers"])
        ]
        acoustic = AcousticModel.load(directory / "acoustic")
        bands = FeatureOptions(**fields["bands"])
        meter = ConfidenceMeter(
            Verifier.from_arrays(arrays, "verifier."),
            FrontEnd.restore(fields["verifier"], {}),
            NeuralModel.restore(fields["anti_model"], arrays, "anti_model."),
            EdgeRatios.from_arrays(arrays),
            FrontEnd.restore(fields["structure"], {}),
            arrays["durations"],
        )
        return FinalModel(
            Hybrid(acoustic, bands, networks, arrays["log_priors"], settings.hybrid),
            Grammar.load(directory / "G.txt"),
            settings.decode,
            settings.posterior_scale,
            meter,
            {name: Calibration.from_fields(each) for name, each in fields["calibrations"].items()},
            fields["threshold"],
        )
