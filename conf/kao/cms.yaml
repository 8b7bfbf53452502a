# Table 3: log-spectral mean subtraction.
frontend: {normalize: mean}
