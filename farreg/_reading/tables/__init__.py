"""File → table: each format gives named columns of cells, still as the user wrote them."""
