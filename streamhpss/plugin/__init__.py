"""The plug-in exporter: the block engine's compiled code and initial states, in thin C wrappers.

- `instance` is the function that a host calls for each block, and `genres` switches its genre.
- `machine_code` compiles it, and the kernels that it calls, to object files.
- `images` serialises its initial state for each sample rate, channel count and latency mode.
- `products`, `controls` and `ports` are the tables of what a host sees. `header` writes them for
  the wrappers, and `turtle` for LV2.
- `build` links all that with the sources in ``wrappers/``, for one of `targets`, using `toolchain`.
- `formats` lays out the bundles, and `install` writes them.
- `web` builds the same engine for a browser.
"""
