"""The built-in analyses, one plugin each."""
