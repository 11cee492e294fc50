"""The live window. Needs PyQt5 and pyqtgraph, which come with GNU Radio, and no scheduler."""
