"""GNU Radio blocks. Each is a thin layer over a stage of the protocol."""
