version: 1
description: Studio kits and machines, in pop, soul, funk and dance.
dictionary: pop.npz
genre: pop
