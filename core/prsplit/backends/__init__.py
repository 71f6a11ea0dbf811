"""Where the vectors live and the kernels run; `protocol` is the seam."""
