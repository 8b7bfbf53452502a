"""Data augmentation: of spectra for `final`, of waveforms for `pretrained`, and noisy copies."""
