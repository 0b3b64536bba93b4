"""One channel: its samples, its trackers and its frames in flight. Lanes share nothing.

Work is done in hops of a fixed size, so the packets do not depend on how the input was cut. In each hop
the frames go first, and then the trackers.
"""

from libc.string cimport memcpy

from .budget cimport WORK_PER_CHIP, earn
from .chirp cimport chirps_of
from .frame.delay cimport REACH
from .frame.demodulator cimport Tap
from .front.conditioner cimport condition, init_conditioner
from .history cimport HISTORY_SYMBOLS, append
from .kernels cimport Window, kernel
from .search.tracker cimport Candidate, init_tracker, scan

cdef enum:
    LEAST_HISTORY = 8192


cdef class Lane:
    """Takes samples at 2 * `step` per chip, `hop` (a power of two) at a time, and appends to `events`.

    An event is (stamp, why a frame was rejected or None, its fields with times in chips).
    """

    def __init__(self, Arena arena not None, Settings settings, sfs, polarities, int hop, double step):
        cdef Tap tap
        self.arena, self.settings = arena, settings
        self.resamples = step != 1
        if self.resamples:
            self.resampler = Resampler(step)
        init_conditioner(&self.conditioner)
        cdef int longest = 1 << <int>max(sfs)
        self.history.size = max(HISTORY_SYMBOLS * longest, LEAST_HISTORY)
        self.history.even = <iq*>self.arena.zeros(self.history.size * sizeof(iq))
        self.history.odd = <iq*>self.arena.zeros(self.history.size * sizeof(iq))
        self.hop, self.hop_size = <iq*>self.arena.zeros(hop * sizeof(iq)), hop
        for sf in sfs:
            for inverted in polarities:
                tap = Tap(&self.history, chirps_of(sf), inverted, &self.budget.accounts[self.tracker_count])
                init_tracker(&self.trackers[self.tracker_count], self.arena, tap, settings.paper_detector)
                self.tracker_count += 1
        cdef Traffic traffic = Traffic()
        traffic.settings, traffic.history, traffic.budget = &self.settings, &self.history, &self.budget
        traffic.trackers, traffic.tracker_count, traffic.longest = self.trackers, self.tracker_count, longest
        traffic.gain = &self.conditioner.gain
        self.traffic = traffic

    @property
    def events(self):
        return self.traffic.events

    def finish(self):
        """No more samples will come: end every frame."""
        with nogil:
            self.step(True)

    cdef void push(self, const iq* samples, int count, iq gain, int64_t stamp) noexcept nogil:
        """Take up to RESAMPLER_BLOCK samples, times `gain`. `stamp` goes with the events that they cause."""
        cdef Window resampled
        self.traffic.stamp = stamp
        if self.resamples:
            count = self.resampler.run(<iq*>resampled.values, samples, count)
            samples = <iq*>resampled.values
        self.fill_hops(samples, count, gain)

    cdef void fill_hops(self, const iq* samples, int count, iq gain) noexcept nogil:
        cdef int taken
        cdef iq still = 1
        while count:
            taken = min(count, self.hop_size - self.hop_fill)
            if gain == 1:
                memcpy(self.hop + self.hop_fill, samples, taken * sizeof(iq))
            else:
                kernel.mix(self.hop + self.hop_fill, samples, &gain, &still, taken)
            samples, count, self.hop_fill = samples + taken, count - taken, self.hop_fill + taken
            if self.hop_fill == self.hop_size:
                condition(&self.conditioner, self.hop, self.hop_size, &self.history)
                append(&self.history, self.hop, self.hop_size // 2)
                self.hop_fill = 0
                earn(&self.budget, WORK_PER_CHIP * self.hop_size // 2)
                self.step(False)

    cdef void step(self, bint final) noexcept nogil:
        cdef double horizons[13]  # by spreading factor
        cdef int sf
        while True:
            for sf in range(13):
                horizons[sf] = self.history.end - REACH
            self.traffic.read_frames(horizons, final)
            if not self.scan_trackers(horizons):
                break
        self.traffic.retire_frames(final)

    cdef bint scan_trackers(self, const double* horizons) noexcept nogil:
        """Returns True as soon as a frame has been opened, since that may hold the trackers back."""
        cdef Candidate candidate
        cdef Tracker* tracker
        cdef int i
        for i in range(self.tracker_count):
            tracker = &self.trackers[i]
            while scan(tracker, horizons[tracker.tap.chirps.sf], &candidate):
                if self.traffic.open_frames(&tracker.tap, &candidate):
                    return True
        return False
