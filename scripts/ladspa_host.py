"""A minimal LADSPA host in ctypes, which gives the tests and the benchmark control of each call."""

import ctypes
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_ulong, c_void_p
from pathlib import Path

import numpy as np


class _Descriptor(ctypes.Structure):
    _fields_ = (
        ("number", c_ulong),
        ("label", c_char_p),
        ("properties", c_int),
        *((name, c_char_p) for name in ("name", "maker", "copyright")),
        ("port_count", c_ulong),
        ("port_kinds", c_void_p),
        ("port_names", POINTER(c_char_p)),
        ("port_ranges", c_void_p),
        ("private", c_void_p),
        ("instantiate", CFUNCTYPE(c_void_p, c_void_p, c_ulong)),
        ("connect", CFUNCTYPE(None, c_void_p, c_ulong, c_void_p)),
        ("activate", CFUNCTYPE(None, c_void_p)),
        ("run", CFUNCTYPE(None, c_void_p, c_ulong)),
        *((name, c_void_p) for name in ("run_adding", "set_run_adding_gain", "deactivate")),
        ("cleanup", CFUNCTYPE(None, c_void_p)),
    )


class UnsupportedRate(Exception):
    """The plug-in refused to load at this sample rate."""


class Ladspa:
    """One instance of the plug-in with this index.

    Controls that were never set keep the plug-in's own defaults.
    """

    def __init__(self, path: Path, rate: int, index: int = 0) -> None:
        find = ctypes.CDLL(str(path)).ladspa_descriptor
        find.restype = POINTER(_Descriptor)
        self._plugin = plugin = find(c_ulong(index)).contents
        self.names = [plugin.port_names[port].decode() for port in range(plugin.port_count)]
        self._values = np.zeros(len(self.names), np.float32)
        self._handle = plugin.instantiate(ctypes.addressof(plugin), rate)
        if not self._handle:
            raise UnsupportedRate
        self.set("latency", 0)
        self.activate()

    def __del__(self) -> None:
        if self._handle:
            self._plugin.cleanup(self._handle)

    @property
    def latency(self) -> int:
        return int(self._values[self.names.index("latency")])

    def activate(self) -> None:
        self._plugin.activate(self._handle)

    def set(self, name: str, value: float) -> None:
        port = self.names.index(name)
        self._values[port] = value
        self._plugin.connect(self._handle, port, self._values[port:].ctypes.data)

    def connect(self, *channels: np.ndarray) -> None:
        """Connect float32 buffers to the two inputs and then the outputs."""
        for port, channel in enumerate(channels):
            self._plugin.connect(self._handle, port, channel.ctypes.data)

    def run(self, frames: int) -> None:
        self._plugin.run(self._handle, frames)

    def process(self, block: np.ndarray) -> np.ndarray:
        """Process (frames, 2) audio, with the same buffers as input and output."""
        channels = np.array(block.T, np.float32, order="C")
        self.connect(*channels, *channels)
        self.run(len(block))
        return channels.T
