"""Sending everything that the computer plays through the faders, on PulseAudio and PipeWire.

Other programs' streams are moved to a null sink of our own, whose monitor is our input. The real
speakers stay the default sink, so the volume keys and the choice of device work as usual. A crash
can leave only the null sink behind, and the `watchdog` process removes it.
"""
