"""The plug-in: the block engine's own code and prepared states, inside thin wrappers.

`instance` is the function that hosts call, `machine_code` compiles it for any processor, `images`
lays out its states, and `build` joins those with the sources in ``wrappers/``.
"""
