"""The population engine: parts that differ, through inspections and repairs. It knows nothing of laws or files."""
