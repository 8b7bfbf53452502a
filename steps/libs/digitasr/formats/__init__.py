"""Files: the only place that knows Kaldi's formats, and ours."""
