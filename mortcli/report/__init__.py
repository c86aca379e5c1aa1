"""What people read: the terminal's summary, the page, its plots and the workbook. All come from a run's tables."""
