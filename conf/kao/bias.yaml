# Table 4: A = I, so only a bias adapts.
adapt: {matrix: identity}
