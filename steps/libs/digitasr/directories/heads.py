"""A heads dir: what was trained on a pretrained encoder, before calibration."""

from dataclasses import asdict, dataclass
from pathlib import Path

from digitasr.encoders.encoder import Encoder
from digitasr.encoders.head import Head
from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.models.acoustic import AcousticModel
from digitasr.training.heads import Heads
from digitasr.training.held_out import Parts

HEADS_FORMAT = StoredFormat("digitasr encoder heads", 2)
_NAMES = ("words", "cross_validation", "other_speech")


@dataclass(frozen=True)
class HeadsDir:
    encoder: Encoder
    heads: Heads
    acoustic: AcousticModel  # Whose pdfs they score.
    parts: Parts

    def save(self, directory: Path) -> None:
        arrays = {"log_priors": self.heads.log_priors}
        fields = {"encoder": self.encoder.save(directory), "parts": asdict(self.parts)}
        for name in _NAMES:
            fields[name] = getattr(self.heads, name).to_fields()
            arrays |= getattr(self.heads, name).to_arrays(f"{name}.")
        HEADS_FORMAT.write(directory / "model.json", fields)
        write_arrays(directory / "model.npz", arrays)
        self.acoustic.save(directory / "acoustic")

    @staticmethod
    def load(directory: Path) -> "HeadsDir":
        fields = HEADS_FORMAT.read(directory / "model.json")
        arrays = read_arrays(directory / "model.npz")
        words, early, other = (Head.restore(fields[name], arrays, f"{name}.") for name in _NAMES)
        return HeadsDir(
            Encoder.load(fields["encoder"], directory),
            Heads(words, early, other, arrays["log_priors"]),
            AcousticModel.load(directory / "acoustic"),
            Parts(**fields["parts"]),
        )
