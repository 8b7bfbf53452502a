"""The files of an exported recogniser: one directory, which can be moved."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.settings import Positive, parse
from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.models.durations import Durations
from digitasr.recognition.confidence import ConfidenceMeter, GaussianChecks
from digitasr.recognition.hybrid import Hybrid
from digitasr.recognition.model import FinalModel
from digitasr.recognition.pretrained import Pretrained
from digitasr.recognition.transcriber import Transcriber
from digitasr.search.decoder import DecodeSettings
from digitasr.search.grammar import Grammar
from digitasr.structure.ratio import EdgeRatios
from digitasr.verification.anti_models import Verifier
from digitasr.verification.calibration import Calibration

RECOGNISER_FORMAT = StoredFormat("digitasr recogniser", 3)
READY_MADE = Path(__file__).parents[1] / "ready_made"


@dataclass(frozen=True)
class _Settings:
    decode: DecodeSettings
    posterior_scale: Positive
    other_speech_penalty: float | None = None


def find_recogniser(name: str | Path) -> Path:
    """A name such as `en` is a ready-made model, unless a recogniser of that name is at hand."""
    is_own = (Path(name) / "G.txt").is_file()
    is_ready_made = str(name).isalpha() and (READY_MADE / name).is_dir()
    return READY_MADE / name if is_ready_made and not is_own else Path(name)


def save_recogniser(model: FinalModel, directory: Path) -> None:
    fields, arrays = model.scorer.stored(directory)
    fields |= {
        "settings": asdict(
            _Settings(model.decode, model.posterior_scale, model.other_speech_penalty)
        ),
        "rescoring": model.rescoring,
        "numbers": model.numbers,
        "transcriber": model.transcriber and model.transcriber.to_fields(),
        "threshold": model.threshold,
        "confidence_shift": model.confidence_shift,
        "calibrations": {name: each.to_fields() for name, each in model.calibrations.items()},
    }
    arrays |= model.meter.durations.to_arrays()
    arrays["wrong_confidences"] = np.array(model.wrong_confidences)
    if checks := model.meter.checks:
        fields["verifier"] = checks.verifier_frontend.to_fields()
        fields["structure"] = checks.structure_frontend.to_fields()
        arrays |= checks.verifier.to_arrays("verifier.") | checks.ratios.to_arrays()
    RECOGNISER_FORMAT.write(directory / "model.json", fields)
    write_arrays(directory / "model.npz", arrays)
    model.acoustic.save(directory / "acoustic")
    model.grammar.save(directory / "G.txt")


def load_recogniser(directory: Path) -> FinalModel:
    if not (directory / "G.txt").is_file():
        raise UserError(
            f"{directory} is not a recogniser. Give en, or the directory EXP/final/model, which "
            "./run.sh or steps/export_model.py writes."
        )
    fields, arrays = (
        RECOGNISER_FORMAT.read(directory / "model.json"),
        read_arrays(directory / "model.npz"),
    )
    fields = _from_version_1(fields) if fields["version"] == 1 else fields
    settings = parse(_Settings, fields["settings"], f"{directory}/model.json: ")
    kind = Pretrained if "encoder" in fields else Hybrid
    scorer = kind.restore(AcousticModel.load(directory / "acoustic"), fields, arrays, directory)
    transcriber = None
    if fields.get("transcriber") and isinstance(scorer, Pretrained):
        transcriber = Transcriber.restore(scorer.encoder, fields["transcriber"])
    checks = None
    if "verifier" in fields:
        checks = GaussianChecks(
            Verifier.from_arrays(arrays, "verifier."),
            FrontEnd.restore(fields["verifier"], {}),
            EdgeRatios.from_arrays(arrays),
            FrontEnd.restore(fields["structure"], {}),
        )
    return FinalModel(
        scorer,
        Grammar.load(directory / "G.txt"),
        settings.decode,
        settings.posterior_scale,
        settings.other_speech_penalty,
        ConfidenceMeter(Durations.from_arrays(arrays), checks),
        fields.get("rescoring", {}),  # Version 2 had none, and no transcriber.
        fields["numbers"],
        transcriber,
        {name: Calibration.from_fields(each) for name, each in fields["calibrations"].items()},
        fields["threshold"],
        fields.get("confidence_shift", 0.0),
        arrays.get("wrong_confidences", np.empty(0)).tolist(),
    )


def _from_version_1(fields: dict[str, Any]) -> dict[str, Any]:
    """It lacked two features of a string, which get the weight 0. Those of a string's own come
    last but for the offset, by group: the margin, two of the anti-model, and one more."""
    for calibration in fields["calibrations"].values():
        groups = calibration["cues"]
        for weights in (calibration["in_vocabulary"], calibration["string"]):
            end = len(weights) - 1 - ("transformed" in groups)
            if "anti_model" in groups:
                weights.insert(end, 0.0)
            if "posterior" in groups:
                weights.insert(end - ("anti_model" in groups), 0.0)
    return fields | {"hybrid": fields["settings"].pop("hybrid"), "numbers": {}}
