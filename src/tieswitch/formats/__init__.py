"""Network files. Each format is a module or folder with two functions:

`read(path, kv) -> Network` raises `InputError` naming the place in the file; the path is added here.
`write(network, path) -> list[str]` writes whole or not at all, and returns what the format could not hold.
"""
