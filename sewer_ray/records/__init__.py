"""Users' files, read into checked tables.

`formats` turns a file into a `Sheet` of text, a `Reader` finds its columns and parses them, and
`inventory` and `inspections` say which values a pipe or a record needs.
"""
