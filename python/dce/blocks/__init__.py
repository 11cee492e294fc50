"""GNU Radio blocks, one a file. Each is a thin layer over a stage of the protocol."""
