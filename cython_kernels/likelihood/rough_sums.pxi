# The sums over a listing in single precision, which is enough where pairs are sampled.

from libc.string cimport memset


cdef class RoughSums(ListedSums):
    """Its records are floats, in whole blocks."""

    cdef lsm_records chunk

    def __init__(self, Model model, listing, records, sums):
        if records.dtype != np.float32 or records.shape[1] % LSM_BLOCK:
            raise ValueError("expected whole blocks of floats")
        super().__init__(model, listing, records, sums)
        cdef const lsm_shape *shape = &model.shape.at
        n_rows = 4 * self.node_step + shape.n_maps + 12 * shape.n_layers
        self.chunk = lsm_records(
            0, self.node_step, self.ends, self.weights, self.signs, NULL, <float *>self.records,
            <float *>self.record_sums,
            <float *>self.hold(aligned_zeros((n_rows, CHUNK), np.float32)),
        )
        if shape.n_covariates or model.shape.n_modes > 1:
            self.chunk.offsets = self.pairs.forward

    cdef void flush(self) noexcept nogil:
        if self.chunk.offsets:
            memset(self.chunk.offsets, 0, 2 * self.shape.at.n_layers * CHUNK * sizeof(double))
            self.complete_rows()
        self.chunk.size = self.size
        self.total += self.shape.path.record_likelihood(
            &self.shape.at, &self.coupling.at, &self.chunk, self.at.beta, self.out
        )
        if self.chunk.offsets:
            self.collect_additions()
        self.size = 0
