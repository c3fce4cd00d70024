version: 1
description: Drum machines and programmed beats.
dictionary: electronic.npz
genre: electronic
