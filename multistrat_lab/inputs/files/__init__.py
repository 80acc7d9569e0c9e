"""Internal: tables read from files, and written to them."""
