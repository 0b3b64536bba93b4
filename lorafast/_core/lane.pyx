"""One channel: its samples, its trackers and its frames in flight. Lanes share nothing.

Work is done in hops of a fixed size, so the packets do not depend on how the input was cut. In each hop
the frames go first, and then the trackers.
"""

cimport cython
from libc.string cimport memcpy

from .budget cimport WORK_PER_CHIP, earn
from .chirp cimport chirps_of
from .frame.delay cimport REACH
from .frame.demodulator cimport Tap
from .front.conditioner cimport condition, init_conditioner
from .front.resampler cimport RESAMPLER_BLOCK
from .history cimport HISTORY_SYMBOLS, append, free_history, init_history
from .kernels cimport Window
from .search.prefilter cimport init_prefilter, move_in
from .search.tracker cimport Candidate, free_tracker, init_tracker, scan

cdef enum:
    LEAST_HISTORY = 8192


def history_chips(sfs):
    return max(HISTORY_SYMBOLS << max(sfs), LEAST_HISTORY)


@cython.no_gc_clear
cdef class Lane:
    """Takes samples at 2 * `step` per chip, `hop` (a power of two) at a time, and appends to `events`.

    An event is (stamp, why a frame was rejected or None, its fields with times in chips).
    """

    def __init__(self, Arena arena not None, Settings settings, sfs, polarities, int hop, double step,
                 bint compact=False):
        cdef Tap tap
        self.arena, self.settings = arena, settings
        self.resamples = step != 1
        if self.resamples:
            self.resampler = Resampler(step)
        init_conditioner(&self.conditioner)
        cdef int longest = 1 << <int>max(sfs)
        init_history(&self.history, arena, history_chips(sfs), hop // 2, compact)
        init_prefilter(&self.prefilter, &self.history, min(sfs), max(sfs))
        self.hop, self.hop_size = <iq*>self.arena.zeros(hop * sizeof(iq)), hop
        for sf in sfs:
            for inverted in polarities:
                tap = Tap(&self.history, chirps_of(sf), inverted, &self.budget.accounts[self.tracker_count])
                init_tracker(&self.trackers[self.tracker_count], arena, tap, &self.prefilter,
                             settings.paper_detector)
                self.tracker_count += 1
        cdef Traffic traffic = Traffic()
        traffic.settings, traffic.history, traffic.budget = &self.settings, &self.history, &self.budget
        traffic.trackers, traffic.tracker_count, traffic.longest = self.trackers, self.tracker_count, longest
        traffic.gain = &self.conditioner.gain
        self.traffic = traffic

    def __dealloc__(self):
        cdef int i
        for i in range(self.tracker_count):
            free_tracker(&self.trackers[i])
        free_history(&self.history)

    @property
    def events(self):
        return self.traffic.events

    @property
    def busy(self):
        """Whether a frame is in flight."""
        return self.traffic.frame_count > 0

    def shed(self, bint on):
        self.traffic.sheds = on

    def finish(self):
        """No more samples will come: end every frame."""
        cdef Workspace workspace
        with nogil:
            self.borrow(&workspace)
            self.step(True)

    cdef void borrow(self, Workspace* workspace) noexcept nogil:
        """Every run of calls to `push` starts with this. No other lane may use `workspace` during it."""
        move_in(&self.prefilter, workspace)

    cdef void push(self, const iq* samples, int count, int64_t stamp) noexcept nogil:
        """`stamp` goes with the events that the samples cause."""
        cdef Window resampled
        cdef int taken
        self.traffic.stamp = stamp
        if not self.resamples:
            self.fill_hops(samples, count)
            return
        while count:
            taken = min(count, RESAMPLER_BLOCK)
            self.fill_hops(<iq*>resampled.values, self.resampler.run(<iq*>resampled.values, samples, taken))
            samples, count = samples + taken, count - taken

    cdef void fill_hops(self, const iq* samples, int count) noexcept nogil:
        cdef int taken
        cdef float highest
        while count:
            taken = min(count, self.hop_size - self.hop_fill)
            memcpy(self.hop + self.hop_fill, samples, taken * sizeof(iq))
            samples, count, self.hop_fill = samples + taken, count - taken, self.hop_fill + taken
            if self.hop_fill == self.hop_size:
                highest = condition(&self.conditioner, self.hop, self.hop_size, &self.history)
                append(&self.history, self.hop, highest)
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
