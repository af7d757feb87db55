"""The steps behind `leakcfd.case.table`: file, rows, header and body, numbers."""
