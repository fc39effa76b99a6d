"""The report, as HTML, PDF or a workbook."""
