"""The keys of a case, and the builders that turn them into a part or an equation."""
