"""The Society of Actuaries' table format, XTbML, and its export as CSV or a workbook."""
