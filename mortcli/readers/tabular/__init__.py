"""What every kind of file shares: pages, the choice of sheet, the header, columns, rows and questions."""
