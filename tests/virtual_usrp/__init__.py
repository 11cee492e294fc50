"""A software USRP behind the real UHD driver, and a lab of them on the emulated air."""
