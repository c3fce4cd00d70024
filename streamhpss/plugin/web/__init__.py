"""The target ``web``: the engine as WebAssembly, in a folder for any static host.

- `build` compiles the engine, with the faster `kernels`, and gathers the files.
- `packs` splits the images' content, so that a visitor downloads only one sample rate's.
- `page` adds the page, with the back end in ``page/browser/``.
- `folder` writes the files, and leaves the user's own alone.
- ``static/`` has the ES module ``streamhpss.js``, its types, and the AudioWorklet.
"""
