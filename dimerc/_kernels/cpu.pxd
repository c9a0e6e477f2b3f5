cdef int simd_path() noexcept nogil
