"""Pictures, PSFs, tables, graphs and problem files, in and out."""
