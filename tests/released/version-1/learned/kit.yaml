version: 1
description: Learned from 1 drum recording.
dictionary: kit.npz
sparsity: 0.05
