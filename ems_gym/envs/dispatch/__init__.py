"""Tiered ALS/BLS admission control (Chong 2016, chapters 2 and 3, appendix B.1)."""
