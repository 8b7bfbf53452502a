"""The files from which Kaldi's scripts make a model's features."""

from dataclasses import asdict

from digitasr.errors import UserError
from digitasr.frontend.pipeline import FrontEnd
from digitasr.to_kaldi.model import matrix_lines

_CEPSTRAL = ("num_ceps", "cepstral_lifter")
# Kaldi's program for a kind of features refuses the options of the other kinds.
_OWN_OPTIONS = {
    "mfcc": _CEPSTRAL,
    "plp": (*_CEPSTRAL, "lpc_order", "compress_factor", "cepstral_scale"),
    "fbank": ("use_power",),
}


def frontend_files(frontend: FrontEnd) -> dict[str, list[str]]:
    """The lines of each, by name. Raises a UserError with the reason if Kaldi has no such."""
    settings, kind = frontend.settings, frontend.options.kind
    has_means, is_projected = settings.normalize.startswith("mean"), frontend.projection is not None
    for is_refused, reason in (
        (settings.normalize == "level", "it normalises the level alone"),
        (has_means and settings.per != "speaker", "it normalises each utterance, not each speaker"),
        (settings.subsample > 1, "it averages several frames into one"),
        (is_projected and settings.deltas, "it projects deltas, not spliced frames"),
        (settings.splice and not is_projected, "it splices frames, and does not project them"),
    ):
        if is_refused:
            raise UserError(reason)
    others = {name for own in _OWN_OPTIONS.values() for name in own} - {*_OWN_OPTIONS[kind]}
    options = {n: v for n, v in asdict(frontend.options).items() if n not in {"kind", *others}}
    has_variances = settings.normalize == "mean_variance"
    files = {
        f"{kind}.conf": _options(**options, allow_downsample=True, allow_upsample=True),
        "cmvn_opts": [" ".join(_options(norm_means=has_means, norm_vars=has_variances))],
    }
    if frontend.projection is None:
        deltas = _options(delta_order=settings.deltas, delta_window=settings.delta_window)
        return files | {"delta_opts": [" ".join(deltas)]}
    splicing = " ".join(_options(left_context=settings.splice, right_context=settings.splice))
    return files | {"splice_opts": [splicing], "final.mat": matrix_lines(frontend.projection)}


def _options(**values: object) -> list[str]:
    return [f"--{name.replace('_', '-')}={str(value).lower()}" for name, value in values.items()]
