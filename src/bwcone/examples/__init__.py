"""The examples' recipes and public data, and the ready tables, for `bwcone data`."""
