"""Live sound.

A `session.Session` gives a `snapshot` of its state and takes `commands`. The panel, the status line
and MIDI use nothing else of it. The audio device and the MIDI inputs each run in a process of
their own.
"""
