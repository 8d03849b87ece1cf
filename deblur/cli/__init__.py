"""The commands: options in, progress and tables out, no mathematics."""
