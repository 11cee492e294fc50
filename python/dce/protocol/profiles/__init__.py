"""The profiles. Each is one object that decides all in which profiles differ."""
