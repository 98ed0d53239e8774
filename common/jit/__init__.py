"""Kernels: plain Python functions, compiled to portable SIMD machine code and cached. docs/kernels.md is the guide."""
