version: 1
description: Concert bass drum, snare, cymbals and tambourine.
dictionary: classical.npz
genre: classical
