"""Teaches numba our spans, structs and vectors, and turns kernels into machine code. Imported only to compile."""
