"""Read-only HTTP, for a node's metrics and the coordinator's pages."""
