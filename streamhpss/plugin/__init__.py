"""The plug-in exporter: the block engine's compiled code and initial states, in thin C wrappers.

- `instance` is the function that a host calls for each block.
- `machine_code` compiles it, and the kernels that it calls, to object files.
- `images` serialises its initial state for each sample rate and latency mode.
- `controls` and `descriptions` describe it to the wrappers and to hosts.
- `build` links all that with the sources in ``wrappers/``, using `toolchain` and `formats`.
"""
