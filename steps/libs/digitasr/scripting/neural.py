"""What the steps that train networks share."""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.directories.model import ModelDir
from digitasr.formats.datadir import Utterance
from digitasr.formats.settings import Count, setting
from digitasr.outputs.fingerprints import Input
from digitasr.scripting.step import Step
from digitasr.scripting.step_settings import StepSettings
from digitasr.scripting.training import Speech, oov_speech
from digitasr.search.decoder import DecodeSettings, GrammarNames, SearchSettings
from digitasr.search.grammar import Grammar
from digitasr.training.alignments import Alignments
from digitasr.training.held_out import HeldOutSettings, Parts

FINAL_SEARCH = DecodeSettings(("arpa", "loop"), 6, 20, beam=120, lattice_beam=80, max_active=5000)


@dataclass(frozen=True)
class NeuralTrainingSettings(StepSettings):
    PLACES: ClassVar = {
        "parts": "held_out.parts",
        "grammar": "final.decode.grammar",
        "decode": "decode systems.*.decode",
    }

    parts: Count = HeldOutSettings().parts
    grammar: GrammarNames = FINAL_SEARCH.grammar
    decode: SearchSettings = setting(SearchSettings(), "how ALI's model decodes --oov-data")


@dataclass(frozen=True)
class NeuralTraining:
    """The arguments DATA, LANG and ALI, and any speech outside the vocabulary."""

    step: Step
    speech: Speech
    source: ModelDir  # A phone model, with its alignments of the speech.
    search: DecodeSettings
    oov: list[Utterance]
    inputs: list[Input]

    @staticmethod
    def open(step: Step) -> "NeuralTraining":
        given, search = step.given, step.chosen.decode
        speech, (oov, oov_inputs) = Speech.open(step, given.data, given.lang), oov_speech(step)
        speech.features.require_audio()
        source = ModelDir.open(given.ali, speech.lang)
        source.require_phones()
        inputs = [*speech.inputs, *speech.data.audio_inputs, *speech.lang.grammar_inputs]
        inputs += [*oov_inputs, *source.alignment_inputs]
        beams = source.beams
        return NeuralTraining(step, speech, source, search.with_beams(beams), list(oov), inputs)

    def alignments(self) -> Alignments:
        return self.source.alignments(self.speech.corpus_for(self.source), self.speech.features)

    def parts(self) -> Parts:
        return Parts.deal(self.speech.data.utterances, self.step.chosen.parts)

    def grammar(self) -> Grammar:
        return self.speech.lang.first_grammar(self.step.chosen.grammar)[1]
