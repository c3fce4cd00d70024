"""The audio process: devices, the callback, and the memory that it shares."""
