"""Compiled code over arrays. It knows no vertex ids, files or sockets."""
