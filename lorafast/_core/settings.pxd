cdef struct Settings:
    # What a channel was told.
    double bw
    double tie  # the bandwidth over the carrier frequency; 0 if that is unknown
    int sync_word  # -1 for any
    int ldro  # -1 for either
    int ldro_from_sf  # by convention
    bint implicit
    int length
    int cr
    bint crc
    int fine_sync_below_sf
    int crc_trials
    bint paper_detector
    bint paper_decoder
    bint trace  # for measurements: report each symbol, and spare no work


cdef enum Outcome:
    DELIVERED
    NOTHING  # too faint to have been a frame
    NO_DOWNCHIRPS
    BAD_HEADER
    OTHER_SYNC_WORD
    SIGNAL_LOST
    TRUNCATED
    OVERLOAD
