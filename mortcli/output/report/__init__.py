"""report.html and its plots, made from a run's tables alone."""

from mortcli.output.report.page import is_report_file, render

__all__ = ["is_report_file", "render"]
