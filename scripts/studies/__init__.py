"""Studies that reproduce the experiments of the PPR paper, and their baselines."""
