"""Flows in whole numbers: rounding, diving and neighbourhood search, with HiGHS for the cores and the proof."""
