# Bounds the work that a channel can cause. Each tracker runs up a debt for what its candidates cost, counted
# in chips transformed, and time pays it off. Being counted, not timed, it is the same in every run.

cdef enum:
    # What reading or subtracting a symbol costs beyond its chips.
    SYMBOL_OVERHEAD = 96
    # Work allowed for each chip of the channel, about as much as sixteen trackers need, and at one go.
    WORK_PER_CHIP = 6
    BURST = 1 << 21
    # A tracker that owes less than this is not held up by what the others owe.
    TRIFLE = 1 << 15
    # A good packet earns its cost back, and this many times as much, so that only fruitless work counts.
    REWARD = 2
    MOST_SAVED = 8 * BURST
    MAX_TRACKERS = 16
    # Second looks have an account of their own, paid off this many times as fast.
    LOOK_SHARE = 4


cdef struct Account:
    double debt


cdef struct Budget:
    Account accounts[MAX_TRACKERS]
    Account looks
    double saved


cdef inline double look_burst(int n) noexcept nogil:
    """No second look at symbols of `n` chips starts past this debt, which is that of about ten."""
    return 8192.0 * max(n, 1024)


cdef inline void charge(Account* account, double work) noexcept nogil:
    account.debt = max(account.debt + work, 0)


cdef inline void earn(Budget* budget, double work) noexcept nogil:
    """Share `work` and the savings evenly among those in debt, and save the rest."""
    cdef int i, debtors = 0
    cdef double share, paid
    charge(&budget.looks, -LOOK_SHARE * work)
    budget.saved = min(budget.saved + work, <double>MOST_SAVED)
    for i in range(MAX_TRACKERS):
        debtors += budget.accounts[i].debt > 0
    share = budget.saved / max(debtors, 1)
    for i in range(MAX_TRACKERS if debtors else 0):
        paid = min(budget.accounts[i].debt, share)
        budget.accounts[i].debt -= paid
        budget.saved -= paid


cdef inline bint can_afford(const Budget* budget, const Account* account, int promise) noexcept nogil:
    """Whether a tracker may follow up a candidate. Each step of `promise`, 0 to 2, allows more debt."""
    cdef double total = 0
    cdef int i
    for i in range(MAX_TRACKERS):
        total += budget.accounts[i].debt
    return account.debt < TRIFLE or total < BURST // 2 * (1 + promise)
