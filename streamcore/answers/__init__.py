"""The types of answers, which the library and the HTTP client share."""
