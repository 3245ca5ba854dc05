"""The daemon's findings: refreshed beside ingest, stored with their past, and announced."""
