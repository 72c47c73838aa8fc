"""The codes that feed back a lattice index for every use: the paper's, and the burst code."""
