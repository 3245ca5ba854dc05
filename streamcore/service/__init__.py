"""The daemon: its loop, storage, HTTP API, metrics and explorer."""
