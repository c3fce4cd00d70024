"""Training the beat network. It does not depend on the separation networks."""
