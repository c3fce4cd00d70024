"""Beats, passages, stretching and the click, which `live` and `render` share."""
