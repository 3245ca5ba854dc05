"""Tells a webhook and a Kafka topic about rings. See docs/guides/alerts.md."""
