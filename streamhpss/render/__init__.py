"""Rendering files: planning where the stems go, rendering one input, and rendering many."""
