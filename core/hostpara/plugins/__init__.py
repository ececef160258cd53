"""The plugin hooks, the registry, and running an analysis."""
