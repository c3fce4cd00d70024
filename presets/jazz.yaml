version: 1
description: Small kits, ride cymbal and brushes.
dictionary: jazz.npz
genre: jazz
