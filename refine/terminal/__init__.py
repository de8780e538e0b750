"""The prompt, its completion and its highlighting."""
