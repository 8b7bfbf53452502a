"""A network dir: the neural acoustic models of the final recogniser, before calibration."""

from dataclasses import asdict, dataclass
from pathlib import Path

from digitasr.directories import kinds
from digitasr.directories.heads import HeadsDir
from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.frontend.options import FeatureOptions
from digitasr.models.acoustic import AcousticModel
from digitasr.models.neural import NeuralModel
from digitasr.outputs.fingerprints import Input, files
from digitasr.training.ensemble import Ensemble
from digitasr.training.held_out import Parts

NETWORKS_FORMAT = StoredFormat("digitasr networks", 1)


@dataclass(frozen=True)
class Networks:
    ensemble: Ensemble
    bands: FeatureOptions  # What the networks see.
    acoustic: AcousticModel  # Whose pdfs they score.
    parts: Parts  # The ensemble's two helpers were not trained on the calibration part.

    def save(self, directory: Path) -> None:
        ensemble = self.ensemble
        networks = [*ensemble.members, ensemble.cross_validation, ensemble.anti_model]
        arrays = {"log_priors": ensemble.log_priors}
        for number, network in enumerate(networks):
            arrays |= network.to_arrays(f"network{number}.")
        fields = {
            "bands": asdict(self.bands),
            "networks": [network.to_fields() for network in networks],
            "parts": asdict(self.parts),
        }
        NETWORKS_FORMAT.write(directory / "model.json", fields)
        write_arrays(directory / "model.npz", arrays)
        self.acoustic.save(directory / "acoustic")

    @staticmethod
    def load(directory: Path) -> "Networks":
        fields = NETWORKS_FORMAT.read(directory / "model.json")
        arrays = read_arrays(directory / "model.npz")
        *members, cross_validation, anti_model = (
            NeuralModel.restore(each, arrays, f"network{number}.")
            for number, each in enumerate(fields["networks"])
        )
        return Networks(
            Ensemble(members, arrays["log_priors"], cross_validation, anti_model),
            FeatureOptions(**fields["bands"]),
            AcousticModel.load(directory / "acoustic"),
            Parts(**fields["parts"]),
        )


def load_networks(directory: Path) -> Networks | HeadsDir:
    kinds.expect(directory, kinds.NETWORKS, kinds.HEADS)
    return (Networks if kinds.kind_of(directory) == kinds.NETWORKS else HeadsDir).load(directory)


def stored_model_inputs(directory: Path) -> list[Input]:
    """The files of networks, a recogniser, edge models or verifiers."""
    return files(directory, "model.json", "model.npz", "G.txt", "acoustic/model.*")
