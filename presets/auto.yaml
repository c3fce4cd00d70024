version: 1
description: Listens, and picks the dictionary that best explains the attacks.
listen_for: [universal, classical, electronic, jazz, pop, rock, singer-songwriter, world]
