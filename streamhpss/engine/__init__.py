"""The block engine behind `Processor`, and the sectioned one behind `separate`."""
