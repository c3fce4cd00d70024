version: 1
dictionary: dictionary.npz
weights: weights.npz
