"""The stored format of a result, which docs/archive.md describes. What has once been written must stay readable.

Every stored name is spelt out in this package, once where it is written and once where it is read. None comes from
the name of a class or a field, so renaming those cannot break a stored file.
"""
