"""Sweeps: one scenario for every combination of some values and seeds. docs/sweeps.md describes them."""
