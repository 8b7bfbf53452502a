"""From a waveform to features."""
