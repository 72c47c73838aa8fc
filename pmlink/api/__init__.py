"""What `import pmlink` offers: the functions, and the Transceiver."""
