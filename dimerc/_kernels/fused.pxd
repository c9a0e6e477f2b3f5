cdef extern from "fused.h" nogil:
    ctypedef struct dc_fusion:
        double scale
        double shift
        double beta
        double *overlap
