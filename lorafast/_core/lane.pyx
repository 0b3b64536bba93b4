"""One channel: its samples, its trackers and its frames in flight. Lanes share nothing.

Work is done in hops of a fixed size, so the packets do not depend on how the input was cut. In each hop
the frames go first, and then the trackers.
"""

cimport cython

from .budget cimport WORK_PER_CHIP, earn
from .chirp cimport chirps_of
from .frame.delay cimport REACH
from .frame.demodulator cimport Tap
from .front.intake cimport close_hop, init_intake, take_fixed, take_floats
from .front.resampler cimport RESAMPLER_BLOCK
from .history cimport HISTORY_SYMBOLS, free_history, init_history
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
        cdef int longest = 1 << <int>max(sfs)
        init_history(&self.history, arena, history_chips(sfs), hop // 2, compact)
        init_prefilter(&self.prefilter, &self.history, min(sfs), max(sfs))
        init_intake(&self.intake, arena, &self.history)
        for sf in sfs:
            for inverted in polarities:
                tap = Tap(&self.history, chirps_of(sf), inverted, &self.budget.accounts[self.tracker_count])
                init_tracker(&self.trackers[self.tracker_count], arena, tap, &self.prefilter,
                             settings.paper_detector)
                self.tracker_count += 1
        cdef Traffic traffic = Traffic()
        traffic.settings, traffic.history, traffic.budget = &self.settings, &self.history, &self.budget
        traffic.trackers, traffic.tracker_count, traffic.longest = self.trackers, self.tracker_count, longest
        traffic.gain = &self.intake.conditioner.gain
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

    cdef void push_fixed(self, const int16_t* planes, int apart, float unit, int chips,
                         int64_t stamp) noexcept nogil:
        """The same for four planes of integers, to a lane that does not resample and has asked for `unit`."""
        cdef int taken
        self.traffic.stamp = stamp
        while chips:
            taken = take_fixed(&self.intake, planes, apart, unit, chips)
            planes, chips = planes + taken, chips - taken
            self.step_if_full()

    cdef void fill_hops(self, const iq* samples, int count) noexcept nogil:
        cdef int taken
        while count:
            taken = take_floats(&self.intake, samples, count)
            samples, count = samples + taken, count - taken
            self.step_if_full()

    cdef void step_if_full(self) noexcept nogil:
        if close_hop(&self.intake):
            earn(&self.budget, WORK_PER_CHIP * self.history.hop)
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
