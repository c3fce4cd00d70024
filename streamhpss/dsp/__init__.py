"""Signal processing that knows nothing of methods, blocks or files."""
