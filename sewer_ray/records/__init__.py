"""Users' files, read into checked tables.

`files` turns a file into a `Sheet` of text, `cells` parses its values, `columns` finds the column
for each role, and `surveys` works out what inspections found. `inventory` puts them together.
"""
