"""The data phases. Each profile owns one."""
