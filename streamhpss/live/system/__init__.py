"""Sending all that the computer plays through the faders, on PulseAudio and PipeWire.

Players are moved to a sink of our own, whose monitor is the input. The real speakers stay the
default, so the volume keys and the choice of device work as ever. The worst that a crash can leave
is that sink, and `keeper` removes it.
"""
