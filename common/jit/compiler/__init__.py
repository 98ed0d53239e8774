"""Turns kernels into machine code, and calls it. All that rests on the internals of numba and LLVM is here."""
