"""The compiler, and the compiled parts that engines share. Nothing here knows of flows or costs."""
