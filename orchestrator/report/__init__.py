"""One self-contained HTML page of what a folder holds, and its figures as files."""

from orchestrator.report.page import write_report

__all__ = ["write_report"]
