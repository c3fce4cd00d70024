version: 1
weights: weights.npz
