"""The emulated airs of both links, and the radios' flaws."""
