"""Scoring separations against songs whose true stems are known."""
