"""From files to files: planning where stems go, rendering one input, and rendering many."""
