"""Users' files, read into checked tables.

`files` turns a file into a `Sheet` of text, `cells` parses its values, `columns` finds the column
for each role, `topology` joins the pipes, and `surveys` works out what inspections found.
`inventory` puts them together, and `side_tables` reads the small tables that go with an inventory.
`synthetic` makes up a town on the plan that `streets` lays.
"""
