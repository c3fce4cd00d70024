"""The block engine behind `Processor`, and the whole-signal engine behind `separate`."""
