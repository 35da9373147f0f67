"""The environment that keeps numpy from starting a pool of threads in every one of a thousand processes."""

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
