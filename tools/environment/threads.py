"""The environment that keeps BLAS to one thread.

Idle BLAS threads spin, and take the cores that a stream needs. It must be set before NumPy is imported.
"""

SINGLE_THREADED = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
