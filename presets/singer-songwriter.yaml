version: 1
description: Lightly played kits, brushes, cajon and shakers.
dictionary: singer-songwriter.npz
genre: singer-songwriter
