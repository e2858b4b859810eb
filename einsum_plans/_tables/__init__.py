"""Tables, their number types, and networks of steps."""
