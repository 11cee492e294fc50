"""Reading and writing SigMF recordings, and the per-frame results beside them."""
