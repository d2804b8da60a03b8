"""The driver, compiled programs and devices. It knows no problem and no algorithm by name."""
