"""Training the network of the `learned` method."""
