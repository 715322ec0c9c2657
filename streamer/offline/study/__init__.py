"""Many files to one table and one page.

`files` finds them, `workers` has each analysed by `outcome`, and `whole` joins what came of it:
`visits` says what is compared with what. `table` and `page` write the result.
"""
