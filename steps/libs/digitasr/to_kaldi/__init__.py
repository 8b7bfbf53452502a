"""Our GMM systems in Kaldi's own files."""
