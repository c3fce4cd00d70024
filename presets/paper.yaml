version: 1
description: SPNMF with the published settings, and no guards.
method: spnmf
divergence: is
harmonic_rank: 100
frame_length: 0.0464
overlap: 2
sparsity: 0
sustain: 0
