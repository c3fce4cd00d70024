version: 1
description: Hand drums and shakers, in African, Latin and Middle Eastern styles.
dictionary: world.npz
genre: world
