"""The settings in bondfactor.toml."""
