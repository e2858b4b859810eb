"""Following a program: on the host, traced, batched, over devices and on workers."""
