# Draws nodes from a tree of boxes, by their activity and their nearness to one box.

from libc.math cimport ceil
from libc.stdint cimport int32_t

cdef enum:
    BUNDLE = 4  # draws from a leaf, for each way down the tree
cdef double TAIL = 8  # nearness is (1 + beta * gap² / TAIL)^-4, which falls slower than the odds
# Steps that fill the unit cube evenly: the inverse powers of the root of x⁴ = x + 1.
cdef double[3] STRIDES = [0.8191725133961645, 0.6710436067037893, 0.5497004779019703]


cdef class TreeDraws:
    """A ``leaf`` sends a flow of draws, in each layer, from the root down.

    At a branch a flow divides by the two sides' activity times their nearness to the leaf. So the
    flows that reach another leaf are the expected numbers of draws between the two, and each pair's
    chance is known exactly. Draws are evenly spaced along the sum of the flows.

    ``activity`` is (branch, layer), and ``steps`` has its cumulative shares within each leaf, as
    (leaf, layer, lane + 1). inference/likelihood/tree.py describes the heap.
    """

    cdef Shape shape
    cdef const double *beta
    cdef Py_ssize_t n_layers, first_leaf, leaf
    cdef const double[:, ::1] lows, highs, activity
    cdef const float[:, :, ::1] steps
    cdef const int32_t[:, ::1] members
    cdef double[:, :, ::1] flows

    def __init__(self, Shape shape, proposal, lows, highs):
        self.shape, self.lows, self.highs = shape, lows, highs
        self.activity, self.steps = proposal.activity, proposal.steps
        self.members = proposal.members
        self.n_layers, self.first_leaf = shape.at.n_layers, len(lows) // 2
        self.flows = np.zeros((len(lows).bit_length() + 1, 2, self.n_layers))

    cdef inline double gap(self, Py_ssize_t branch, Py_ssize_t m) noexcept nogil:
        cdef Py_ssize_t dim = self.shape.at.dim, width = self.lows.shape[1]
        cdef double squares = box_gap(
            &self.lows[0, m * dim], &self.highs[0, m * dim], branch * width,
            (self.first_leaf + self.leaf) * width, dim,
        )
        return min(squares, 1e30) / TAIL  # an empty branch is infinitely far

    cdef void descend(
        self, Py_ssize_t branch, Py_ssize_t depth, const double *flows, double flow, double offset
    ) noexcept nogil:
        """Send the draws down a branch. Bundles lie at offset, offset + BUNDLE and so on, as far as
        the whole flow."""
        if not offset < flow:
            return
        if branch >= self.first_leaf:
            for _ in range(<Py_ssize_t>ceil((flow - offset) / BUNDLE)):
                self.draw_bundle(branch - self.first_leaf, flows, flow)
            return
        cdef Py_ssize_t k, m = -1
        cdef double *left = &self.flows[depth, 0, 0]
        cdef double *right = &self.flows[depth, 1, 0]
        cdef const double *activity = &self.activity[2 * branch, 0]
        cdef double a, b, beta, unit, left_gap = 0, right_gap = 0, left_flow = 0, right_flow = 0
        for k in range(self.n_layers):
            if self.shape.maps[k] != m:
                m = self.shape.maps[k]
                left_gap, right_gap = self.gap(2 * branch, m), self.gap(2 * branch + 1, m)
            beta = max(self.beta[k], 0)
            a, b = 1 + beta * right_gap, 1 + beta * left_gap
            a, b = activity[k] * (a * a) * (a * a), activity[self.n_layers + k] * (b * b) * (b * b)
            unit = flows[k] / (a + b)
            left[k], right[k] = unit * a, unit * b
            left_flow += unit * a
            right_flow += unit * b
        self.descend(2 * branch, depth + 1, left, left_flow, offset)
        offset -= left_flow
        offset += BUNDLE * ceil(-offset / BUNDLE)
        self.descend(2 * branch + 1, depth + 1, right, right_flow, offset)

    cdef void draw_bundle(self, Py_ssize_t other, const double *flows, double flow) noexcept nogil:
        """Draw from the other leaf, which these flows have reached. ``flow`` is their sum."""

    cdef inline Py_ssize_t find_layer(self, const double *flows, double level) noexcept nogil:
        cdef Py_ssize_t k, layer = 0
        cdef double passed = 0
        for k in range(self.n_layers - 1):
            passed += flows[k]
            layer += passed <= level
        return layer


cdef inline Py_ssize_t find_lane(const float *steps, double uniform) noexcept nogil:
    """Find the lane that a uniform number chooses. Rounded up to 1, the number would choose a lane
    that is padding."""
    cdef float level = min(uniform, 1 - 1e-7)
    cdef int lane, count = 0
    for lane in range(LSM_LANES):
        count += steps[lane] <= level
    return count - 1
