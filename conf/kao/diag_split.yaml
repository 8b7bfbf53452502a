# Two diagonal transforms, for loud and for quiet distributions.
adapt: {matrix: diagonal, split_by_energy: true}
