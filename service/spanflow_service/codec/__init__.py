"""Messages to and from bytes, as protobuf or as its JSON mapping.

Both are driven by the schema's descriptors and go straight to the library's dataclasses, whose fields have the
schema's names. Columns of numbers become numpy arrays without a Python object for each entry where possible.
"""
