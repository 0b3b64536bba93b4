cdef struct Line:
    # A least-squares line against time, as weighted sums that include what was believed beforehand.
    double w, t, tt, y, ty


cdef inline void add_point(Line* line, double t, double y, double weight) noexcept nogil:
    line.w, line.t, line.tt = line.w + weight, line.t + weight * t, line.tt + weight * t * t
    line.y, line.ty = line.y + weight * y, line.ty + weight * t * y


cdef inline double slope_of(const Line* line) noexcept nogil:
    return (line.w * line.ty - line.t * line.y) / (line.w * line.tt - line.t * line.t)


cdef inline double value_at(const Line* line, double t) noexcept nogil:
    return (line.y + slope_of(line) * (t * line.w - line.t)) / line.w
