"""``python -m gnuradio.dce`` is ``gr_dce``."""

from .cli.main import main

main()
