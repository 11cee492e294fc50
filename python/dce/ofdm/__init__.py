"""The OFDM waveform: modulation, synchronisation, the header and levels."""
