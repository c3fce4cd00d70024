version: 1
description: Acoustic rock kits, in rock, punk and blues.
dictionary: rock.npz
genre: rock
