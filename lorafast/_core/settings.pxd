cdef struct Settings:
    # What a channel was told.
    double bw
    double tie  # the bandwidth over the carrier frequency; 0 if that is unknown
    int sync_word  # -1 for any
    int ldro  # -1 for either
    int ldro_from_sf  # by convention
    bint implicit
    int length  # -1 for any, at any rate
    int cr
    bint crc
    int fine_sync_below_sf
    int crc_trials
    bint paper_detector
    bint paper_decoder
    bint detail  # report each symbol
    bint unbounded  # for measurements: spare no work


cdef enum Outcome:
    DELIVERED
    NOTHING  # too faint to have been a frame
    NO_DOWNCHIRPS
    BAD_HEADER
    OTHER_SYNC_WORD
    SIGNAL_LOST
    TRUNCATED
    OVERLOAD
    LONG_HEADER  # it names the long interleaver
    NO_LENGTH  # none that was guessed has passed the CRC
    NO_SECOND_LOOK
