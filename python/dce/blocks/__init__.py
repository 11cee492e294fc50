"""GNU Radio blocks, one a file, thin over `core` and `phy`."""
