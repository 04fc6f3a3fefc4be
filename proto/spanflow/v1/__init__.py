"""Version 1 of the schema: the .proto files, and the stubs that `make stubs` generates from them."""
