"""SigMF recordings and per-frame results: writing, reading and replay. No GNU Radio."""
