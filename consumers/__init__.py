"""Where events come from and changes go. streamcore finds these through entry points."""
