"""The node's command, which is both `floodmark node` and `floodmark-node`."""
