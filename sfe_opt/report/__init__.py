"""Pictures, summaries and HTML pages."""
