# A full matrix, which needs a stronger prior.
adapt: {matrix: full, matrix_prior: 100}
