"""`Radio` and `listen`: the public face of the real-time loop."""

import atexit
import math
import os
import threading
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Any, Self, TypeVar

from lorafast import _checks
from lorafast.channels import Channel, Channels, as_channels
from lorafast.errors import RadioError
from lorafast.packet import Packet
from lorafast.phy import Phy
from lorafast.pipeline.selection import with_channels
from lorafast.radio import sources, tuning
from lorafast.radio.drivers.gains import Gain, checked_gain
from lorafast.radio.drivers.settings import DeviceSettings
from lorafast.radio.live import Live
from lorafast.radio.receiving.ring import Block
from lorafast.radio.replay import Replay
from lorafast.radio.sending.burst import Burst, TransmitError
from lorafast.radio.stats import RadioStats
from lorafast.transmitter import as_payload

_Item = TypeVar("_Item")

_DEFAULT_PHY = Phy()
# Over thirty years, and small enough that a count of samples stays a number.
_MAX_SECONDS = 1e9


def _seconds(duration: float | None) -> float:
    return math.inf if duration is None else _checks.number("duration", duration, 0, _MAX_SECONDS)


class Radio:
    """A radio that receives and transmits at once. It receives from the moment that it is opened.

    `source` is `rtlsdr:SERIAL`, `soapy:ARGS`, `uhd:ARGS`, `rtl_tcp:HOST:PORT` or `sim:ARGS`; or a recording
    or `-`, which are read as fast as they decode, in the given `format`. `plan`, `freq`, `bw` and `sf` may
    stand for `channels`. `rate` and `center` are chosen to fit the channels unless given. The attributes
    `rate`, `center`, `gain` (None if automatic), `gain_stages` and `analog_bw` hold what the device gave.

    `direction` is "both", "rx" or "tx". `gain` and `antenna` are for receiving, `tx_gain` and `tx_antenna`
    for sending. A gain is in dB, overall or by stage like {"LNA": 24, "VGA": 20}. `port` picks the device's
    RF chain, `bias_tee` powers the antenna while the radio is open, `analog_bw` is the width of its analogue
    filter, and `wire_format` is "sc16", "sc12" or "sc8". `duty_cycle` is the largest share of time on the
    air, like 0.01. Other keywords go to the Receiver; its `ppm` corrects what is sent too.

    Times are seconds from the first sample, as in Packet. Any thread may use it; a forked process may not.
    """

    def __init__(
        self,
        source: str | os.PathLike[str],
        *,
        channels: Channels = None,
        center: float | None = None,
        rate: float | None = None,
        format: str | None = None,
        direction: str = "both",
        gain: Gain | None = None,
        antenna: str | None = None,
        tx_gain: Gain | None = None,
        tx_antenna: str | None = None,
        port: int = 0,
        clock_source: str | None = None,
        time_source: str | None = None,
        bias_tee: bool = False,
        analog_bw: float | None = None,
        wire_format: str | None = None,
        duty_cycle: float = 1.0,
        **decoding: Any,
    ) -> None:
        self.name = os.fspath(source)
        self._pid, self._closed, self._closing = os.getpid(), False, threading.RLock()
        self._input: Live | Replay
        decoding = with_channels(decoding | {"channels": channels})
        if not sources.is_radio(source):
            self._input = Replay(source, rate, center, format, decoding)
        elif format is not None:
            raise ValueError("format is for recordings and pipes: a radio knows its own")
        else:
            listed = as_channels(decoding.pop("channels"))
            around = sources.default_center(self.name) if center is None else _checks.number("center", center)
            # A search of the whole band stays where it is put, and other channels leave the centre free.
            center = around if any(channel.anywhere for channel in listed) else center
            settings = DeviceSettings(
                *(
                    tuning.absolute(listed, around),
                    center,
                    rate,
                    direction,
                    gain,
                    antenna,
                    tx_gain,
                    tx_antenna,
                ),
                *(port, clock_source, time_source, bias_tee, analog_bw, wire_format),
            )
            self._input = Live(
                self.name, settings, _checks.number("duty_cycle", duty_cycle, 1e-6, 1), decoding
            )
        self.rate: float = self._input.rate
        self.center: float | None = self._input.center
        self.channels: tuple[Channel, ...] = self._input.channels
        self.gain: float | None = self._input.gain.db
        self.gain_stages: dict[str, float] = dict(self._input.gain.stages)
        self.analog_bw: float | None = self._input.analog_bw
        # A thread that is inside a driver when Python exits would abort the process.
        atexit.register(self._release)

    @property
    def now_s(self) -> float:
        """The time of the sample now at the antenna, to within a few milliseconds."""
        return self._input.now_s

    @property
    def stats(self) -> RadioStats:
        return self._input.stats

    @property
    def tx_gains(self) -> tuple[float, float] | None:
        """The lowest and highest transmit gain in dB; None if it cannot transmit."""
        sender = self._input.sender
        return (sender.gains.low, sender.gains.high) if sender else None

    def listen(
        self, duration: float | None = None, *, on_samples: Callable[[Block], object] | None = None
    ) -> Iterator[Packet]:
        """Packets as they arrive, until `stop` or `close`, or for `duration` more seconds of samples.

        Decoding runs while this is iterated. A pause of a second or so loses nothing, and a later call
        goes on where this one ended. `on_samples` sees each block, and must copy what it keeps.
        """
        return self._in_this_process(self._usable().packets(_seconds(duration), on_samples))

    def samples(self, duration: float | None = None) -> Iterator[Block]:
        """Like `listen`, but gives blocks of complex64 samples in place of decoding them."""
        return self._in_this_process(self._usable().blocks(_seconds(duration)))

    def send(
        self,
        payload: bytes,
        phy: Phy = _DEFAULT_PHY,
        *,
        at: float | None = None,
        freq: float | None = None,
        gain: Gain | None = None,
    ) -> Burst:
        """Queue a frame, and return at once; `.wait()` on the result waits for it to be sent.

        Its first chirp starts at the time `at`; without `at` it goes as soon as earlier frames and the duty
        cycle allow. `freq` defaults to the radio's one channel, and `gain` to `tx_gain`. A frame that cannot
        be sent so raises TransmitError. A later failure is logged, counted, and raised by `wait`.
        """
        sender = self._usable().sender
        if sender is None:
            raise TransmitError("unsupported", f"{self.name}: it only receives")
        freqs = {channel.freq for channel in self.channels} if freq is None else {freq}
        if len(freqs) != 1:
            raise ValueError("freq must be given to send through a radio with several channels")
        return sender.submit(
            as_payload(payload),
            _checks.instance("phy", phy, Phy),
            at=None if at is None else _checks.number("at", at),
            freq=_checks.number("freq", freqs.pop()),
            gain=checked_gain("gain", gain),
        )

    def stop(self, at: float | None = None) -> None:
        """End the input for good, now or at the time `at`. `listen` gives the frames in flight, and returns.

        A signal handler may call this.
        """
        self._input.stop(None if at is None else _checks.number("at", at, 0, _MAX_SECONDS))

    def close(self) -> None:
        """Wait for the frames that are queued, then let go of the radio."""
        try:
            if self._input.sender and os.getpid() == self._pid:
                self._input.sender.finish()
        finally:
            self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: BaseException | TracebackType | None) -> None:
        """After an exception, Ctrl-C included, queued frames are dropped."""
        if kind is None:
            self.close()
        else:
            self._release()

    def _release(self) -> None:
        # A forked child has neither the threads nor a right to the device.
        if os.getpid() == self._pid:
            with self._closing:
                self._closed = True
                self._input.close()
                atexit.unregister(self._release)

    def _check_process(self) -> None:
        if os.getpid() != self._pid:
            raise RadioError(f"{self.name}: it was opened by another process; open the radio after the fork")

    def _in_this_process(self, items: Iterator[_Item]) -> Iterator[_Item]:
        """An iteration that crossed a fork would wait for ever for the reader thread."""
        self._check_process()
        for item in items:
            yield item
            self._check_process()

    def _usable(self) -> Live | Replay:
        self._check_process()
        if self._closed:
            raise RadioError(f"{self.name}: the radio is closed")
        return self._input


def listen(
    source: str | os.PathLike[str], *, duration: float | None = None, **settings: Any
) -> Iterator[Packet]:
    """Packets from a radio, a recording or `-`, for ever or for `duration` seconds. Settings as for Radio.

    The source is opened when the first packet is asked for, and closed when the iteration ends.
    """
    seconds = _seconds(duration)
    with Radio(source, direction="rx", **settings) as radio:
        if duration is not None:
            radio.stop(at=seconds)
        yield from radio.listen()
