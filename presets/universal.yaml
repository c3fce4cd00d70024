version: 1
description: Acoustic kits and drum machines in every style. The default.
dictionary: universal.npz
