"""Tables, numbers, dates, text and workbooks, as people save them. It knows no host."""
