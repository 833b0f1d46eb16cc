"""OpFlow (Liu et al.): opportunity-conditioned choice potentials, and its variants."""
