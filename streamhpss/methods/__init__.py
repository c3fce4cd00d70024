"""A file a method, behind the interface in `base`."""
