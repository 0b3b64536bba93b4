"""An RTL-SDR on this host, through librtlsdr: the copy that pip installed, or else the system's.

The library calls back with each transfer from a thread of ours, and `read` takes them from a queue. The
crystal's error is left alone: the library corrects it in whole ppm only, and the Receiver exactly.
"""

import ctypes
import ctypes.util
import importlib
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from lorafast._text import printable
from lorafast.errors import RadioError
from lorafast.radio.drivers import rtl2832
from lorafast.radio.drivers.device import READ_TIMEOUT_S, Device, Fault, Finding, IqBuffer, Read
from lorafast.radio.drivers.gains import GivenGain
from lorafast.radio.drivers.settings import DeviceSettings

_ON_TRANSFER = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint32, ctypes.c_void_p)
# The errors of libusb that the library passes on. Without the WinUSB driver, Windows gives the last two.
_NO_ACCESS, _BUSY, _NO_WINUSB = -3, -6, (-5, -12)
_USB_STRING_BYTES = 256
# Some seconds of transfers. Only a reader that has stopped lets so many wait.
_MOST_WAITING = 512
_CANCEL_POLL_S = 0.01
_PULLED_OUT = "the dongle was pulled out, or lost its power: plug it in again, into the computer itself"


def _load_library() -> Any:
    with suppress(ImportError):
        if library := importlib.import_module("pyrtlsdrlib").load_librtlsdr():
            return library
    if name := ctypes.util.find_library("rtlsdr"):
        with suppress(OSError):
            return ctypes.CDLL(name)
    raise RadioError('librtlsdr is not installed: pip install "lorafast[rtlsdr]"')


def _refusal(code: int) -> RadioError:
    if code == _NO_ACCESS:
        return RadioError(f"no permission to open the dongle: {rtl2832.PERMISSION_ADVICE}")
    # A library that fails to take the dongle from the kernel reports success, and gives no handle.
    if code in (_BUSY, 0):
        return RadioError(f"the dongle is in use; {rtl2832.busy_advice()}")
    advice = "on Windows, give it the WinUSB driver with Zadig" if code in _NO_WINUSB else "plug it in again"
    return RadioError(f"cannot open the dongle (USB error {code}); {advice}")


def _names(library: Any, index: int) -> tuple[str, str]:
    """A dongle's serial number, and its maker and model."""
    texts = [ctypes.create_string_buffer(_USB_STRING_BYTES) for _ in range(3)]
    if code := library.rtlsdr_get_device_usb_strings(index, *texts):
        raise _refusal(code)
    maker, model, serial = (printable(text.value.decode(errors="replace")) for text in texts)
    return serial, f"{maker} {model}".strip()


def _index_of(library: Any, name: str) -> int:
    """`name` is a serial number, or else a place in the list, for many dongles share one serial."""
    count = library.rtlsdr_get_device_count()
    if not count:
        raise RadioError("no RTL-SDR is plugged in; if one is, try another socket or cable")
    if not name:
        return 0
    serials, refusal = {}, None
    for index in range(count):
        try:
            serials[index] = _names(library, index)[0]
        except RadioError as error:
            refusal = error
    for index in (*(k for k in serials if serials[k] == name), *(k for k in range(count) if str(k) == name)):
        return index
    raise refusal or RadioError(f"no dongle has this serial number; found {', '.join(serials.values())}")


def find() -> list[Finding]:
    library, radios, serials = _load_library(), [], set()
    for index in range(library.rtlsdr_get_device_count()):
        try:
            serial, model = _names(library, index)
        except RadioError as error:
            serial, model = "", str(error)
        radios.append((f"rtlsdr:{index if not serial or serial in serials else serial}", model))
        serials.add(serial)
    return [Finding("rtlsdr", "loads", radios)]


class RtlSdr(Device):
    is_prompt = True
    overflow_advice = "try a rate of 2.4 MS/s or less, and a USB socket that no other device shares"

    def __init__(self, args: str, settings: DeviceSettings) -> None:
        settings.refuse("antenna", "port", "clock_source", "time_source", "wire_format", on="on an RTL-SDR")
        self._library, self._settings = _load_library(), settings
        self._transfers: queue.SimpleQueue[bytes | Fault | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        self._powered = self._dropping = False
        self._handle = ctypes.c_void_p()
        code = self._library.rtlsdr_open(ctypes.byref(self._handle), _index_of(self._library, args))
        if code < 0 or not self._handle:
            raise _refusal(min(code, 0))

    def _call(self, function: str, *args: object) -> int:
        """Each of the library's functions takes and gives what ctypes assumes: pointers and C ints."""
        call: Callable[..., int] = getattr(self._library, f"rtlsdr_{function}")
        return call(self._handle, *args)

    def _set(self, what: str, value: int) -> None:
        if (code := self._call(f"set_{what}", ctypes.c_uint32(value % 2**32))) < 0:
            raise RadioError(
                f"the dongle refused {value} as its {what.replace('_', ' ')} (error {code}); plug it in again"
            )

    def rates(self) -> tuple[float, ...]:
        return rtl2832.RATES

    def set_rate(self, rate: float) -> float:
        self._set("sample_rate", rtl2832.checked_rate(rate))
        given = self._call("get_sample_rate")
        self.buffer_size = rtl2832.transfer_bytes(given) // 2
        return float(given)

    def tune(self, center: float, lo_offset: float, width: float) -> float:
        tuner = rtl2832.tuner_numbered(self._call("get_tuner_type"))
        tuner.check_freq(center)
        step = tuner.step_for(self._settings.gain)
        self._set("center_freq", round(center))
        if self._settings.analog_bw:
            self._set("tuner_bandwidth", round(self._settings.analog_bw))
            self.analog_bw = self._settings.analog_bw
        self._set("tuner_gain_mode", step is not None)
        if step is not None:
            self._set("tuner_gain", step)
            self.gain = GivenGain(self._call("get_tuner_gain") / 10)
        return float(self._call("get_center_freq") % 2**32)

    def start(self) -> None:
        if self._settings.bias_tee:
            if not hasattr(self._library, "rtlsdr_set_bias_tee"):
                raise RadioError('this librtlsdr has no bias tee: pip install "lorafast[rtlsdr]"')
            self._powered = True
            self._set("bias_tee", 1)
        self._call("reset_buffer")
        self._thread = threading.Thread(target=self._transfer, name="lorafast-rtlsdr", daemon=True)
        self._thread.start()

    def _transfer(self) -> None:
        """The library returns when it is cancelled, or the dongle has gone."""
        callback = _ON_TRANSFER(self._on_transfer)
        self._call("read_async", callback, None, rtl2832.TRANSFERS, 2 * self.buffer_size)
        self._transfers.put(None)

    def _on_transfer(self, address: int, length: int, _context: int) -> None:
        if self._transfers.qsize() >= (1 if self._dropping else _MOST_WAITING):
            # Until the queue is empty, so that the host's clock can measure the gap.
            self._dropping = True
            return
        if self._dropping:
            self._dropping = False
            self._transfers.put(Fault.OVERFLOW)
        self._transfers.put(ctypes.string_at(address, length))

    def read(self, buffer: IqBuffer) -> Read | Fault:
        try:
            transfer = self._transfers.get(timeout=READ_TIMEOUT_S)
        except queue.Empty:
            return Fault.TIMEOUT
        if transfer is None:
            raise RadioError(_PULLED_OUT)
        if isinstance(transfer, Fault):
            return transfer
        return Read(rtl2832.to_samples(transfer, buffer), ends_buffer=True)

    def close(self) -> None:
        if not self._handle:
            return
        # A cancel that comes before the transfers have begun is ignored.
        while self._thread and self._thread.is_alive():
            self._call("cancel_async")
            self._thread.join(_CANCEL_POLL_S)
        if self._powered:
            self._call("set_bias_tee", 0)
        self._call("close")
        self._handle = ctypes.c_void_p()
