"""The commands that both installs have: a node itself, `status`, `query` and `keygen`."""
