"""Kafka as a source of edge events, a sink for changes, and the target of `streamcore produce`."""
