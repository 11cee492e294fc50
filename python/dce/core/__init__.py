"""The mathematics of two-way DCE. Needs NumPy and SciPy, and no GNU Radio.

Signals are rows of time by columns of antennas, ``Y = X H + W``. Kernels are batched on the
last axis and keep their input's precision; closed forms and allocation are float64.
"""
