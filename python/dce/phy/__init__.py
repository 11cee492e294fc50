"""From kernels to bursts and samples: protocol stages, OFDM, synchronisation, calibration."""
