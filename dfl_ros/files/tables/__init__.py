"""Tables with a header: split the lines, name the columns, read and check the rows."""
