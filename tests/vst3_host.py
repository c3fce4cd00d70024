"""A minimal VST3 host in ctypes, which gives the tests control of each call. It is for Linux."""

import ctypes
import io
import platform
import struct
from ctypes import CFUNCTYPE, POINTER, byref, c_double, c_int32, c_uint32, c_uint64, c_void_p

import numpy as np

MONO = 1 << 19
STEREO = 3
LATENCY_CHANGED = 1 << 3
_COMPONENT = bytes.fromhex("E831FF31F2D54301928EBBEE25697802")
_PROCESSOR = bytes.fromhex("42043F99B7DA453CA569E79D9AAEC33D")
_CONTROLLER = bytes.fromhex("DCD7BBE37742448DA874AACC979C759E")
_APPLICATION = bytes.fromhex("58E595CCDB2D49698B6AAF8C36A664E5")
_NO_INTERFACE = -1


class _Bus(ctypes.Structure):
    _fields_ = (("channels", c_int32), ("silence", c_uint64), ("buffers", c_void_p))


class _ProcessData(ctypes.Structure):
    _fields_ = (
        *((name, c_int32) for name in ("mode", "sample_size", "frames", "inputs", "outputs")),
        *((name, c_void_p) for name in ("input_buses", "output_buses", "changes", "replies")),
        ("unused", c_void_p * 3),
    )


def _call(interface, slot, *arguments, result=c_int32):
    """Call the method in a slot of an object's table."""
    table = ctypes.cast(interface, POINTER(POINTER(c_void_p)))[0]
    return CFUNCTYPE(result)(table[slot])(interface, *arguments)


class _HostObject:
    """An object for the plug-in to call. Each method is (function, result, argument types...)."""

    def __init__(self, *methods, interface_id=None):
        def query(wanted, found):
            found[0] = self.address if ctypes.string_at(wanted, 16) == interface_id else None
            return 0 if found[0] else _NO_INTERFACE

        inherited = (
            (query, c_int32, c_void_p, POINTER(c_void_p)),
            *[(lambda: 1, c_uint32)] * 2,
        )
        self._functions = [
            CFUNCTYPE(result, c_void_p, *kinds)(lambda _, *words, call=function: call(*words))
            for function, result, *kinds in (*inherited, *methods)
        ]
        addresses = [ctypes.cast(function, c_void_p) for function in self._functions]
        self._table = (c_void_p * len(addresses))(*addresses)
        self._object = c_void_p(ctypes.addressof(self._table))
        self.address = ctypes.addressof(self._object)
        self._as_parameter_ = c_void_p(self.address)


def _stream(file):
    """It moves at most seven bytes in a call, as a host may."""

    def read(address, size, done):
        content = file.read(min(size, 7))
        ctypes.memmove(address, content, len(content))
        done[0] = len(content)
        return 0

    def write(address, size, done):
        done[0] = file.write(ctypes.string_at(address, min(size, 7)))
        return 0

    kinds = c_int32, c_void_p, c_int32, POINTER(c_int32)
    return _HostObject((read, *kinds), (write, *kinds))


def _queue(number, points):
    def get(index, offset, value):
        offset[0], value[0] = points[index]
        return 0

    def add(offset, value, _index):
        points.append((offset, value))
        return 0

    return _HostObject(
        (lambda: number, c_uint32),
        (lambda: len(points), c_int32),
        (get, c_int32, c_int32, POINTER(c_int32), POINTER(c_double)),
        (add, c_int32, c_int32, c_double, c_void_p),
    )


def _changes(points_by_id):
    queues = [_queue(*item) for item in points_by_id.items()]

    def add(number, _index):
        queues.append(_queue(number[0], points_by_id.setdefault(number[0], [])))
        return queues[-1].address

    return _HostObject(
        (lambda: len(queues), c_int32),
        (lambda index: queues[index].address, c_void_p, c_int32),
        (add, c_void_p, POINTER(c_uint32), c_void_p),
    )


def _application(name):
    def get_name(address):
        text = f"{name}\0".encode("utf-16-le")
        ctypes.memmove(address, text, len(text))
        return 0

    return _HostObject((get_name, c_int32, c_void_p), interface_id=_APPLICATION)


def _text(utf16):
    return utf16.decode("utf-16-le").partition("\0")[0]


class Vst3:
    """One instance of a bundle's plug-in.

    ``restarts`` has the flags of each restart that it has asked for, and ``replies`` the changes
    that it output in the last block.
    """

    def __init__(self, bundle, host_name="test"):
        library = ctypes.CDLL(str(next(bundle.glob(f"Contents/{platform.machine()}-linux/*.so"))))
        assert library.ModuleEntry(None) & 1
        library.GetPluginFactory.restype = c_void_p
        factory = c_void_p(library.GetPluginFactory())
        info = ctypes.create_string_buffer(116)
        assert _call(factory, 5, 0, info) == 0
        self.class_id = info.raw[:16]
        self._component = c_void_p()
        assert _call(factory, 6, self.class_id, _COMPONENT, byref(self._component)) == 0
        assert _call(self._component, 3, _application(host_name)) == 0
        self._processor = self._query(_PROCESSOR)
        self._controller = self._query(_CONTROLLER)
        self.restarts = []
        self.replies = {}
        self._handler = _HostObject(
            *[(lambda: 0, c_int32)] * 3,
            (lambda flags: self.restarts.append(flags) or 0, c_int32, c_int32),
        )
        self.set_handler(present=True)

    def set_handler(self, *, present):
        assert _call(self._controller, 16, self._handler if present else None) == 0

    def _query(self, interface_id):
        found = c_void_p()
        assert _call(self._component, 0, interface_id, byref(found)) == 0
        return found

    def close(self):
        """Release the plug-in, and return the number of references that are left."""
        _call(self._component, 11, 0)
        _call(self._component, 4)
        _call(self._controller, 2)
        _call(self._processor, 2)
        return _call(self._component, 2)

    def parameters(self):
        found = []
        for index in range(_call(self._controller, 8)):
            info = ctypes.create_string_buffer(792)
            assert _call(self._controller, 9, index, info) == 0
            number, title, _, unit, steps, default, _, flags = struct.unpack(
                "I256s256s256sidii", info.raw
            )
            found.append(
                {"id": number, "title": _text(title), "unit": _text(unit)}
                | {"steps": steps, "default": default, "flags": flags}
            )
        return found

    def text(self, number, normalised):
        text = ctypes.create_string_buffer(256)
        assert _call(self._controller, 10, number, c_double(normalised), text) == 0
        return _text(text.raw)

    def parse(self, number, text):
        """The normalised value of a text, or None if the plug-in refuses it."""
        value = c_double()
        failed = _call(self._controller, 11, number, f"{text}\0".encode("utf-16-le"), byref(value))
        return None if failed else value.value

    def plain(self, number, normalised):
        return _call(self._controller, 12, number, c_double(normalised), result=c_double)

    def get(self, number):
        return _call(self._controller, 14, number, result=c_double)

    def set(self, number, normalised):
        assert _call(self._controller, 15, number, c_double(normalised)) == 0

    def save(self):
        file = io.BytesIO()
        assert _call(self._component, 13, _stream(file)) == 0
        return file.getvalue()

    def load(self, state):
        """Return whether the plug-in took the state."""
        return _call(self._component, 12, _stream(io.BytesIO(state))) == 0

    @property
    def latency(self):
        return _call(self._processor, 6)

    def arrange(self, source, *outputs):
        """Return whether the plug-in took these speaker arrangements."""
        arrangements = (c_uint64 * len(outputs))(*outputs)
        return not _call(self._processor, 3, byref(c_uint64(source)), 1, arrangements, len(outputs))

    def start(self, rate):
        """Return whether the plug-in took the rate."""
        _call(self._component, 11, 0)
        if _call(self._processor, 7, struct.pack("iiid", 0, 0, 1 << 20, rate)):
            return False
        return not _call(self._component, 11, 1) and not _call(self._processor, 8, 1)

    def process(self, audio=None, changes=None, outputs=1):
        """Process (frames, channels) audio into (outputs, frames, channels).

        ``changes`` has (frame, normalised value) points by id. With no audio there are no buses.
        """
        self.replies = {}
        lists = _changes(changes or {}), _changes(self.replies)
        data = _ProcessData(changes=lists[0].address, replies=lists[1].address)
        if audio is None:
            assert _call(self._processor, 9, byref(data)) == 0
            return None
        buffers = np.full((1 + outputs, *audio.T.shape), np.nan, np.float32)
        buffers[0] = audio.T
        pointers = np.array([[channel.ctypes.data for channel in bus] for bus in buffers])
        buses = (_Bus * len(buffers))(*((len(row), 0, row.ctypes.data) for row in pointers))
        data.frames = len(audio)
        data.inputs = 1
        data.outputs = outputs
        data.input_buses = ctypes.addressof(buses[0])
        data.output_buses = ctypes.addressof(buses[1])
        assert _call(self._processor, 9, byref(data)) == 0
        return buffers[1:].transpose(0, 2, 1)
