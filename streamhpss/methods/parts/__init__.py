"""The stages that methods are built from."""
